# @package _global_
# A large order's impact against its size and speed. `model=...` sends it into another model.
defaults:
  - override /model: impact/book

model:
  trader:
    slices: 16
    rest: 200
run:
  events: 2_000_000
  replicates: 4
store: results/impact.zarr

hydra:
  sweeper:
    params:
      model.trader.size: 16,32,64,128,256,512
      model.trader.seconds: 1,8,64,512
