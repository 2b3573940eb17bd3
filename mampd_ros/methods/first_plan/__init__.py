"""Paths for given routes, as soon as can be."""
