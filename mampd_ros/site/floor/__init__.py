"""The floor as pixels, and where a disc fits on it."""
