# @package _global_
description: Do the findings hold over 80 periods, where the start and the end of the horizon count for less?
replications: 20
instance:
  periods: 80
grid:
  instance: [sachsen_anhalt, uk]
variations:
  yard:
    instance.beta: [1.25]
    variant: [none, yard]
    policy: [stm_yard]
  flexible_capacity:
    instance.beta: [1.25]
    variant: [none, flexible_capacity]
    variant.repay: [false, true]
    policy: [stm_flexible]
  uncertain_capacity:
    variant: [none, uncertain_capacity]
    variant.cov: [0.4]
    policy: [stm_uncertain]
  consistent_visits:
    variant: [none, consistent_visits]
    variant.penalty: [30]
    policy: [stm_consistent]
  drifting_quality:
    variant: [none, drifting_quality]
    variant.strength: [1]
    variant.seen: [false, true]
    policy: [stm_drifting]
  uncertain_demand:
    instance.beta: [2, 1.25]
    variant: [none, uncertain_demand]
    variant.cov: [0.4]
    policy: [stm_demand]
  sensors:
    variant: [none, unseen_stocks]
    variant.sensors: [0]
    policy: [stm_unseen]
