"""The model: parameters, kernel, streaming statistics, theory and the exact solver."""
