_target_: recycle.policies.StmQ
gamma: 0.6
horizon: 3
scenarios: 10
