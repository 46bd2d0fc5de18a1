_target_: recycle.variants.FlexibleCapacity
borrow: 0.5
repay: false
