_target_: recycle.policies.Myopic
gamma: 0.6
load: least
