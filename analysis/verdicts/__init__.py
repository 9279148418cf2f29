"""Is it stable, diffusive, settled? One rule each, for maps, figures and calibration alike."""
