"""Where the robot may stand, the ways between, and the order of a tour."""
