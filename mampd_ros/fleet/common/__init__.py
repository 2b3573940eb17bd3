"""What all parts of the fleet use, and none of which knows a robot or an order."""
