"""The sampler of the paper's order book, whose flow is Poisson."""
