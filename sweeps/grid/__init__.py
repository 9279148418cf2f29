"""The points of a sweep, and how two grids join."""
