"""Compiles or loads kernels ahead of their use, so that this never counts against a time limit."""
