"""Drive the kernels, and turn what they recorded into the declared variables."""
