"""What is to be done: stock, orders, and the stops that they need."""
