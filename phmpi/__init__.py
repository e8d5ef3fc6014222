"""Multi-stage stochastic programs, and pavement plans, by progressive hedging on MPI."""
