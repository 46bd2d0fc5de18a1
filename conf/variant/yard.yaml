_target_: recycle.variants.Yard
size: 1.0
holding_cost: 0.0
