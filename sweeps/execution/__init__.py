"""From a request to finished runs: what is missing, cut by cost, and run on an engine."""
