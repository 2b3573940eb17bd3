"""What all nodes use."""
