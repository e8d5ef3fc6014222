"""Solver calls. The only package that imports pyscipopt."""
