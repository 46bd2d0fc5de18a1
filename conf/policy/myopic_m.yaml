defaults:
  - myopic
  - _self_

surplus: 0.5
