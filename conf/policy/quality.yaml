_target_: recycle.policies.Rule
order: quality
load: least
