"""Routing for orders with terms: it chooses places and stations together with the routes."""
