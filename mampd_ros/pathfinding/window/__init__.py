"""The paths of a moving fleet, for the next few seconds."""
