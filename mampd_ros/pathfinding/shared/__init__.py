"""What both models of time use."""
