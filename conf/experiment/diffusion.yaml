# @package _global_
# How fast the price diffuses under proportional cancellation, from thin books to deep ones.
defaults:
  - override /model: uniform

run:
  events: 1_000_000
  replicates: 4
store: results/diffusion.zarr

hydra:
  sweeper:
    params:
      model.limit_rate: geomspace(0.1,10,13)
      model.cancel_rate: geomspace(0.1,10,9)
      model.K: 2,10
