# Nine paper suppliers. A reconstruction: see docs/model.md.
defaults:
  - schema
  - _self_

family: sachsen_anhalt
unit: t
vehicle_capacity: 10.0
backorder_cost: 1000.0
