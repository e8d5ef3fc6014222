"""What every method shares: the loop, limits, checkpoints and the result folder."""
