"""Checks plans, with no code of the solvers."""
