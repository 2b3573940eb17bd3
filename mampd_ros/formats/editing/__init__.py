"""Changes to files that people have written, which leave all else in them as it is."""
