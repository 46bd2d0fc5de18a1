# @package _global_
description: What does it cost that the suppliers' quality drifts, unseen?
defaults:
  - override /variant: drifting_quality
replications: 100
grid:
  instance: [sachsen_anhalt, uk]
  variant.strength: [0, 0.25, 0.5, 1]
  policy: [stm, stm_drifting]
baseline: stm
reference:
  variant.strength: 0
