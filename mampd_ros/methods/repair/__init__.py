"""Improves a collision-free plan."""
