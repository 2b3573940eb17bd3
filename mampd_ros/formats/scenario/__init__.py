"""The scenario file and its parts."""
