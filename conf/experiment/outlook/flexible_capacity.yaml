# @package _global_
description: What is it worth that the plant may run ahead of its capacity, with and without a free last debt?
defaults:
  - override /variant: flexible_capacity
replications: 50
grid:
  instance: [sachsen_anhalt, uk]
  instance.beta: [2, 1.25]
  variant.borrow: [0, 0.25, 0.5, 1]
  variant.repay: [false, true]
  policy: [stm, stm_flexible]
baseline: stm
reference:
  variant.borrow: 0
