# @package _global_
description: What is a yard for raw material worth, before the cost of holding?
defaults:
  - override /variant: yard
replications: 50
grid:
  instance: [sachsen_anhalt, uk]
  instance.beta: [2, 1.25]
  variant.size: [0, 0.5, 1, 2]
  policy: [stm, stm_yard]
baseline: stm
reference:
  variant.size: 0
