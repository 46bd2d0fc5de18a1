# @package _global_
description: Every experiment of the paper, and a check of each of its claims.
include:
  - intra_period
  - multi_period
  - suppliers
  - cov
  - beta
  - vehicle_capacity
  - routing_cost
  - backorder_cost
  - tune_lookahead
  - load
claims: true
