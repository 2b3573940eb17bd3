"""What front ends get to see. Nothing here changes the fleet."""
