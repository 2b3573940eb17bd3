"""Whole plans for orders with terms: first all choices and routes, then paths for those."""
