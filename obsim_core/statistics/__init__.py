"""Estimators, one of each, for runs and for tick data alike."""
