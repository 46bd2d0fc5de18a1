_target_: recycle.policies.Sts
gamma: 0.6
scenarios: 10
load: least
