format: 3
unit: l
period_days: 1.0
supply: gamma
full: 20.0
empty: empty_reading
reading_unit: cm
reading_label: reading
