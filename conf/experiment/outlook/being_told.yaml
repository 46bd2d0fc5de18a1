# @package _global_
description: What is it worth to be told each period's mean losses, where they drift?
defaults:
  - override /variant: drifting_quality
replications: 100
grid:
  instance: [sachsen_anhalt, uk]
  variant.strength: [0.25, 0.5, 1]
  variant.seen: [false, true]
  policy: [stm, stm_drifting]
baseline: stm
reference:
  variant.seen: false
