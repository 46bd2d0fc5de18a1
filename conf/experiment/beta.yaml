# @package _global_
description: How does the plant's processing capacity affect cost, and how is it used? The paper's figures 8 and 9.
replications: 100
grid:
  instance.beta: [1, 1.5, 2, 2.5, 3]
  policy: [stm, sts, myopic]
baseline: stm
reference:
  instance.beta: 2
