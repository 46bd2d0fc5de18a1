# @package _global_
description: Are full trucks enough?
grid:
  instance.beta: [1.5, 2]
  policy: [full_trucks, myopic]
tune:
  policy.buffer: [0, 0.05, 0.1, 0.2, 0.5]
baseline: myopic
