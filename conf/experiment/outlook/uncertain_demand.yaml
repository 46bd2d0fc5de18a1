# @package _global_
description: What does it cost that demand is uncertain?
defaults:
  - override /variant: uncertain_demand
replications: 50
grid:
  instance: [sachsen_anhalt, uk]
  instance.beta: [2, 1.25]
  variant.cov: [0, 0.1, 0.2, 0.4]
  policy: [stm, stm_demand]
baseline: stm
reference:
  variant.cov: 0
