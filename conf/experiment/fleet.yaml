# @package _global_
description: What are one more truck, a longer shift and a working Saturday worth?
defaults:
  - override /instance: uk
# A period is a day, and period 1 a Monday. No plant: the rules would not mind its demand.
instance:
  demand: 0
  supply: gamma
  periods: 28
  container_periods: 9
  vehicle_capacity: 1500
  initial_stock: 100
  overflow_cost: 2
  tip_minutes: 20
# Today's fleet, and then one change at a time.
paired:
  instance.trucks:
    - [1, 1, 1, 1, 1, 0, 0]
    - [2, 2, 2, 2, 2, 0, 0]
    - [1, 1, 1, 1, 1, 0, 0]
    - [1, 1, 1, 1, 1, 1, 0]
  instance.max_route_minutes: [480, 480, 600, 480]
grid:
  policy: [threshold, schedule, stm_plus]
tune:
  policy.periods_ahead: [1, 2, 3, 4, 5, 6, 8]
  policy.fill: [0.3, 0.4, 0.5, 0.6, 0.7, 0.85]
tuning:
  racing: true
  replications: 20
replications: 20
control_variates: true
baseline: threshold
reference:
  instance.trucks: [1, 1, 1, 1, 1, 0, 0]
  instance.max_route_minutes: 480
