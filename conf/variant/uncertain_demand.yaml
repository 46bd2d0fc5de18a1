_target_: recycle.variants.UncertainDemand
cov: 0.3
