_target_: recycle.variants.UnseenStocks
sensors: 0.5
