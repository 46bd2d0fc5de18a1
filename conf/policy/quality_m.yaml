defaults:
  - quality
  - _self_

surplus: 0.5
