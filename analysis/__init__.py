"""Datasets to verdicts, figures and reports; tick data to parameters."""
