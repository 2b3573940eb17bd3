"""Finds out how a vehicle differs from the standard, before it joins a fleet."""
