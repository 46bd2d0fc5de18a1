# @package _global_
description: What are a yard and flexible capacity worth, and what do uncertain capacity and consistent visits cost?
include:
  - outlook/yard
  - outlook/flexible_capacity
  - outlook/uncertain_capacity
  - outlook/consistent_visits
replications: 50
control_variates: true
