"""What can be asked of a fleet or told to it, and what it answers."""
