format: 2
unit: t
period_days: 7.0
