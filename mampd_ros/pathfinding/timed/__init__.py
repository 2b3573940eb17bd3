"""One robot's path with true times."""
