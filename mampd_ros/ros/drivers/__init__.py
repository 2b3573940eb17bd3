"""The nodes that drive one robot."""
