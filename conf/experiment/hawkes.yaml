# @package _global_
# How orders that excite their own kind move the stability boundary and the price's variance.
defaults:
  - override /model: uniform

model:
  K: 3
  cancellation: constant
  hawkes:
    decay: 5
run:
  events: 500_000
  replicates: 4
store: results/hawkes.zarr

hydra:
  sweeper:
    params:
      model.limit_rate: geomspace(0.2,6.4,16)
      model.hawkes.market_to_market: 0,0.15,0.3,0.45,0.6,0.75,0.9,1.05
      model.hawkes.limit_to_limit: 0,0.3,0.6
