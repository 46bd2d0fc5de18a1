# @package _global_
description: What is it worth to look beyond the period? The paper's figure 4.
grid:
  instance: [sachsen_anhalt, uk]
  policy: [stm, sts_m, myopic_m, quality_m, volume_m, distance_m, sts, myopic]
tune:
  policy.surplus: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 3, 5, 10, 20, 50]
baseline: stm
