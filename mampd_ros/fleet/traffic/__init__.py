"""Who may be on which floor, and in which order."""
