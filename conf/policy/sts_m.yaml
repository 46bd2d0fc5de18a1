defaults:
  - sts
  - _self_

surplus: 0.5
