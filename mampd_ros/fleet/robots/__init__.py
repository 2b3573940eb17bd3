"""What the fleet knows about each robot."""
