"""Prices on the budget rows, which split the network into one dynamic program per section."""
