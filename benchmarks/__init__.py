"""Speed, memory and statistical validation. None of this is installed."""
