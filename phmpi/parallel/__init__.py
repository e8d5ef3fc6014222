"""Ranks, collectives and stopping together. The only package that imports mpi4py."""
