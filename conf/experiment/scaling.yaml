# @package _global_
# The scaling relations that Abergel and Jedidi quote from Smith and others. They need flat rates,
# a frame far wider than market_rate / limit_rate ticks, and a small 2 * cancel_rate / market_rate.
# `obsim figures --only table1` runs this sweep and fits the exponents.
defaults:
  - override /model: uniform

model:
  K: 200

run:
  events: 4_000_000
  replicates: 4

store: results/scaling.zarr

hydra:
  sweeper:
    params:
      model.market_rate: 0.5,1,2
      model.limit_rate: 0.05,0.1,0.2
      model.cancel_rate: 0.01,0.02,0.04
