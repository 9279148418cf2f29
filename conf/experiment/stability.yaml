# @package _global_
# Where a book with constant cancellation is stable, for one market order a second on each side.
defaults:
  - override /model: uniform

model:
  cancellation: constant
run:
  events: 1_000_000
  replicates: 4
store: results/stability.zarr

hydra:
  sweeper:
    params:
      model.limit_rate: geomspace(0.05,6.4,22)
      model.K: 1,2,3,5,10
      model.cancel_rate: 0.25,1,2
