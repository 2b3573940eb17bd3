"""A roadmap with its places, of each kind, behind one interface."""
