# Several variants at once, in this order. Copy the file to combine others.
_target_: recycle.variants.Combined
variants:
  - {_target_: recycle.variants.DriftingQuality, strength: 0.5}
  - {_target_: recycle.variants.UncertainDemand, cov: 0.3}
  - {_target_: recycle.variants.UnseenStocks, sensors: 0.5}
