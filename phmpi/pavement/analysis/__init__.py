"""What a plan does, and what it is worth: audits, baselines, EEV, EVPI and the budget sweep."""
