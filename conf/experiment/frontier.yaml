# @package _global_
description: How far are STM, tuned STM and our best policy from a bound that no policy can beat?
grid:
  instance: [sachsen_anhalt, uk]
  policy: [stm, stm_plus]
variations:
  beta:
    instance.beta: [1, 1.5, 2, 3]
  cov:
    instance.loss_cov: [0, 0.1, 0.5]
  trucks_sachsen_anhalt:
    instance: [sachsen_anhalt]
    instance.vehicle_capacity: [5, 10, 20]
  trucks_uk:
    instance: [uk]
    instance.vehicle_capacity: [500, 1000, 2000]
tune:
  policy.gamma: [0.6, 0.8, 1]
  policy.horizon: [3, 5, 7]
tuning:
  policies: [stm]
  keep_untuned: true
  racing: true
bound: true
baseline: stm
reference:
  instance.beta: 2
  instance.loss_cov: 0.1
