# @package _global_
# A large order's impact against its size and speed, in a book that renews itself in about 50 s.
defaults:
  - override /model: uniform

model:
  K: 30
  limit_rate: 0.2
  cancel_rate: 0.02
  reservoir: 10
  trader:
    slices: ${model.trader.size} # a share at a time
    rest: 200
run:
  events: 2_000_000
  replicates: 4
store: results/impact.zarr

hydra:
  sweeper:
    params:
      model.trader.size: 8,16,32,64,128,256
      model.trader.seconds: 1,8,64,512
