"""From Hydra configs and overrides to a checked grid. Nothing here imports numpy."""
