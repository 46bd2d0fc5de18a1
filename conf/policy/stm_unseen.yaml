_target_: recycle.variants.StmUnseen
gamma: 0.6
horizon: 3
scenarios: 10
