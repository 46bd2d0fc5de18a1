_target_: recycle.variants.ConsistentVisits
cycle: 4
penalty: 50.0
