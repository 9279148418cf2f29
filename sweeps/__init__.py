"""Config to grid, engines and the store."""
