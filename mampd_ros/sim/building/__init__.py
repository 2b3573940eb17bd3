"""Simulated doors, lifts and stations' devices, and the judge of what robots do at them."""
