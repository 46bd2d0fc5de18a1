_target_: recycle.variants.StmYard
gamma: 0.6
horizon: 3
scenarios: 10
