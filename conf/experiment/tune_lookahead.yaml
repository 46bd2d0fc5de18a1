# @package _global_
description: Which discount, horizon and number of scenarios suit STM, and at what decision time? The paper's section 4.3.
grid:
  instance: [sachsen_anhalt, uk]
tune:
  policy.gamma: [0.2, 0.4, 0.6, 0.8, 1]
  policy.horizon: [1, 2, 3, 5, 7]
  policy.scenarios: [1, 5, 10, 20]
tuning:
  keep_untuned: true
baseline: stm
