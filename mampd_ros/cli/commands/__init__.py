"""One module for each command of `mampd`."""
