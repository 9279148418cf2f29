"""The compiled simulators. Python checks and allocates; compiled code only fills arrays."""
