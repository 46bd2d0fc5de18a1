_target_: recycle.policies.stm_plus.StmPlus
horizon: 19
effort: 1.0
rollouts: true
search: auto  # or paper_model, many_trips, whole_model
