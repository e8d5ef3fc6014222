"""From past surveys to a study's curves, paces and scatter. docs/fitting.md gives the method."""
