# @package _global_
description: How do the policies cope as losses become less predictable? The paper's figure 7.
replications: 100
grid:
  instance.loss_cov: [0, 0.1, 0.2, 0.5]
  policy: [stm, stm_q, sts, myopic]
baseline: stm
reference:
  instance.loss_cov: 0.1
