_target_: recycle.variants.UncertainCapacity
cov: 0.3
