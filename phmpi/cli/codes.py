"""Exit codes, the same on every rank."""

DONE = 0
NO_PLAN = 1
BAD_INPUT = 2
INFEASIBLE = 3
INTERNAL_ERROR = 70
SIGNALLED = 75
