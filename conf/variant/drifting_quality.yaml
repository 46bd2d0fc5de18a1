_target_: recycle.variants.DriftingQuality
strength: 0.5
persistence: 0.8
shared: 0.5
seen: false
