"""What the stages of one solve share."""
