instance:
  family: sachsen_anhalt
  path: null
  speed: 60.0
  detour: 1.3
  replay: false
  unit: t
  travel_unit: null
  decimal: null
  encoding: null
  sheet: null
  beta: 2.0
  loss_cov: 0.1
  periods: 5
  vehicle_capacity: 10.0
  backorder_cost: 1000.0
  cost_per_minute: 1.5
  service_minutes: 30.0
  max_route_minutes: 480.0
  demand: null
  initial_stock: null
policy:
  _target_: recycle.policies.Stm
  gamma: 0.6
  horizon: 3
  scenarios: 10
solver:
  _target_: recycle.lookahead.native.NativeSolver
  effort: 1.0
router:
  _target_: recycle.routing.SplitRouter
name: null
description: ''
output_dir: tests/released/format1
grid:
  policy:
  - stm
  - stm_plus
  - sts
  - volume_m
variations: {}
include: []
tune:
  policy.surplus:
  - 0
  - 1
tuning:
  replications: 2
  racing: false
  policies: null
  keep_untuned: false
replications: 2
seed: 0
bound: false
max_configurations: 10000
baseline: null
reference: {}
precision: 0.005
figures: []
claims: false
supplier_traces: true
report: false
mlflow: false
workers: 0
address: null
retries: 3
shard:
  index: 0
  count: null
dry_run: false
debug:
  replication: null
  stage: evaluation
