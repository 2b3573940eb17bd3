"""The messages of VDA 5050, in each version and dialect, and the line to one vehicle."""
