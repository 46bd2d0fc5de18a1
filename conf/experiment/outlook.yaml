# @package _global_
description: What do the variants of the model cost or save, and does that hold in the long run?
include:
  - outlook/yard
  - outlook/flexible_capacity
  - outlook/uncertain_capacity
  - outlook/consistent_visits
  - outlook/drifting_quality
  - outlook/being_told
  - outlook/uncertain_demand
  - outlook/sensors
  - outlook/long_run
control_variates: true
