"""Roll a study forward by a year, from a new survey and the work that was done."""
