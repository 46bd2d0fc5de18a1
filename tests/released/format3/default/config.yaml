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
  suppliers: null
  network_seed: null
  beta: 2.0
  loss_cov: 0.1
  periods: 3
  vehicle_capacity: 10.0
  backorder_cost: 1000.0
  cost_per_minute: 1.5
  service_minutes: 30.0
  max_route_minutes: 480.0
  demand: null
  initial_stock: null
  processing_capacity: null
  max_routes: null
  container_periods: null
  overflow_cost: 0.0
  holding_cost: 0.0
  supply: null
  common_factor: null
  season: null
  season_start: null
  season_strength: 1.0
  known_losses: true
  learn_losses: true
  prior_loss: 0.2
  prior_loss_sd: 0.15
  prior_loss_spread: 0.05
variant: {}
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
output_dir: format3
grid:
  policy:
  - stm
  - volume_m
  variant:
  - none
  - yard
paired: {}
sample:
  points: null
  ranges: {}
  seed: 0
variations: {}
include: []
tune:
  policy.surplus:
  - 0
  - 0.5
tuning:
  replications: 2
  racing: false
  policies: null
  keep_untuned: false
replications: 2
max_replications: null
control_variates: true
seed: 0
bound: false
max_configurations: 10000
metrics:
- visits
baseline: null
reference: {}
precision: 0.005
figures: []
claims: false
supplier_traces: true
report: false
mlflow: false
mlflow_experiment: null
recompute: false
verify: true
reuse: same_code
workers: 0
address: null
retries: 3
timeout: null
shard:
  index: 0
  count: null
dry_run: false
debug:
  replication: null
  stage: evaluation
