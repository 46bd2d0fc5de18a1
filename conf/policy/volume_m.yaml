defaults:
  - volume
  - _self_

surplus: 0.5
