_target_: recycle.policies.Rule
order: distance
load: least
