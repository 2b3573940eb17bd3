"""Changes to routes that all searches make."""
