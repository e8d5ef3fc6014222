"""The model: the frozen study, its tree of outcomes, a section's year, and the replay."""
