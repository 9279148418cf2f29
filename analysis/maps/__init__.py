"""Verdicts on stability and diffusion, and the maps that show them."""
