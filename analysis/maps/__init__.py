"""Figures over the axes of a sweep: the maps of verdicts, and the plot of any variable."""
