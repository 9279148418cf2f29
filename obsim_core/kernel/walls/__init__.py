"""Wall measurements side by side in vector lanes, for the search for the boundary."""
