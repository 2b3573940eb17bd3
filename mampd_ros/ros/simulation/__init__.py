"""Simulated robots and maps on DDS, and a client to go with them."""
