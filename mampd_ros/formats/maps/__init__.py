"""Occupancy grids and benchmark maps."""
