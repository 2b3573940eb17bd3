"""Simulated robots and what befalls them, the simulation, physics, and the Gazebo world."""
