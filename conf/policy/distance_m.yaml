defaults:
  - distance
  - _self_

surplus: 0.5
