"""The sampler of the perfect market maker under Poisson flow."""
