defaults:
  - _self_
  - model: uniform
  - engine: auto
  - experiment: null

run:
  # events: unless a config sets it, 1_000_000 for a sweep and 50_000_000 for a boundary
  burn_in: null # chosen from K and the run's length
  replicates: 4
  seed: 0
  walls: true # the wall measurement, under constant cancellation

zip: [] # swept keys that move together
store: results/sweep.zarr
