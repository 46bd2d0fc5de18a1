_target_: recycle.variants.StmDemand
gamma: 0.6
horizon: 3
scenarios: 10
