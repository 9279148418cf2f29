"""The sampler for order flow whose rates change between events. `loop.py` has the method."""
