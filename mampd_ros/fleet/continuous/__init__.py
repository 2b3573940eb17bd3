"""The live planner of the timed model: routing and paths go on all the time."""
