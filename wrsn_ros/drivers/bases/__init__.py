"""The drivers that move the robot."""
