_target_: recycle.policies.Rule
order: volume
load: least
