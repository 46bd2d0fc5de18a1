_target_: recycle.variants.StmUncertain
gamma: 0.6
horizon: 3
scenarios: 10
