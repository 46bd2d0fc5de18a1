# @package _global_
description: What is it worth to anticipate losses within a period? The paper's figures 3 and A1.
grid:
  instance: [sachsen_anhalt, uk]
  policy: [sts, myopic, quality, volume, distance]
baseline: myopic
figures: [first_period]
