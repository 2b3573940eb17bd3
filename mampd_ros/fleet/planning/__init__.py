"""When and what to plan, and how a plan becomes itineraries."""
