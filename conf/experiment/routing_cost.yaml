# @package _global_
description: Does the price of a minute on the road change the ranking? The paper's figure A3.
grid:
  instance.cost_per_minute: [0.5, 1, 1.5, 2, 2.5, 3]
  policy: [stm, sts, myopic]
baseline: stm
reference:
  instance.cost_per_minute: 1.5
