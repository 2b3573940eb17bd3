"""Keeps robots to their paths and their work, and carries out an operator's commands."""
