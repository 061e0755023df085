"""Gazebo's worlds, and the robot's description."""
