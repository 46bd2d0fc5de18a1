_target_: recycle.variants.StmDrifting
gamma: 0.6
horizon: 3
scenarios: 10
