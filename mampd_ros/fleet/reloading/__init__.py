"""The command `reload`: another scenario comes into force while the robots drive."""
