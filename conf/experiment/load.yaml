# @package _global_
description: >-
  How much of the value of anticipation is only a tie-break? The single-period policies make the same
  visits under both values of load: "least" takes what is needed, and "full" all that fits.
grid:
  instance: [sachsen_anhalt, uk]
  policy: [stm, sts, myopic, quality, volume, distance]
  policy.load: [least, full]
baseline: stm
