"""Levels, and what stands between the parts of a site: doors, lifts and guarded zones."""
