# @package _global_
# Long memory of signs (gamma) against the part of the best queue that an order takes (xi), after
# Toth and others. null turns a section off, so the point with both null is the plain model.
defaults:
  - override /model: uniform

model:
  K: 30
  limit_rate: 0.5
  cancel_rate: 0.001
  reservoir: 500
run:
  events: 2_000_000
  replicates: 8
store: results/toth.zarr

hydra:
  sweeper:
    params:
      model.market_fraction.exponent: null,0.125,0.25,0.5,1,2,4,8,16
      model.signs.exponent: null,0.3,0.4,0.5,0.6,0.7,0.8,0.9
