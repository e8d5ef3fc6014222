"""Plans and bounds for a study: lattices, prices, the descent, PH's subproblem and the rest."""
