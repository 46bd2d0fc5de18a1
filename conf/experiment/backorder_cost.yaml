# @package _global_
description: When does buying beat collecting? The paper's figure A4.
grid:
  instance.backorder_cost: [50, 100, 250, 500, 1000, 2000]
  policy: [stm, sts, myopic]
baseline: stm
reference:
  instance.backorder_cost: 1000
