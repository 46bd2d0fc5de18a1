_target_: recycle.variants.StmFlexible
gamma: 0.6
horizon: 3
scenarios: 10
