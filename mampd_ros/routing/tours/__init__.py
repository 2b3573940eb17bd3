"""Pickup and delivery, with any number of trips."""
