# @package _global_
description: What do smaller or larger trucks cost? The paper's figure A2.
grid:
  instance.vehicle_capacity: [5, 10, 20]
  policy: [stm, sts, myopic]
baseline: stm
reference:
  instance.vehicle_capacity: 10
