"""Progressive hedging, for any model that follows `phmpi.problem`."""
