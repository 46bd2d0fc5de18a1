_target_: spoilage.Spoilage
rate: 0.1
disposal_price: 5.0
