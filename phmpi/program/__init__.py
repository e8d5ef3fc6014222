"""General mixed-integer linear stochastic programs, from the Python API or from SMPS files."""
