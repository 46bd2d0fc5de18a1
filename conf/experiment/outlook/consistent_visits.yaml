# @package _global_
description: What does it cost that suppliers expect their visits to repeat?
defaults:
  - override /variant: consistent_visits
replications: 50
grid:
  instance: [sachsen_anhalt, uk]
  variant.cycle: [2, 4]
  variant.penalty: [0, 10, 30, 100]
  policy: [stm, stm_consistent]
baseline: stm
reference:
  variant.penalty: 0
