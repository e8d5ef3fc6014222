"""What a result folder stores of a study and its plan, and how that is read back."""
