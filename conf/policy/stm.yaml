_target_: recycle.policies.Stm
gamma: 0.6
horizon: 3
scenarios: 10
