_target_: recycle.variants.StmConsistent
gamma: 0.6
horizon: 3
scenarios: 10
weight: 0.5
