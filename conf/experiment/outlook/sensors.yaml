# @package _global_
description: What are sensors worth that show the suppliers' stocks?
defaults:
  - override /variant: unseen_stocks
replications: 100
grid:
  instance: [sachsen_anhalt, uk]
  variant.sensors: [0, 0.25, 0.5, 1]
  policy: [stm, stm_unseen]
baseline: stm
reference:
  variant.sensors: 0
