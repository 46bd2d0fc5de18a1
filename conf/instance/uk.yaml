# Thirty suppliers of liquid waste. A reconstruction: see docs/model.md.
defaults:
  - schema
  - _self_

family: uk
unit: l
vehicle_capacity: 1000.0
backorder_cost: 10.0
