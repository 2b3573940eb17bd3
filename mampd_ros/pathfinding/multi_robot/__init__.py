"""Which robot gives way to which."""
