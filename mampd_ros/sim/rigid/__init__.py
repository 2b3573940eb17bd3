"""Robots as rigid bodies: the Gazebo world, and the same in PyBullet."""
