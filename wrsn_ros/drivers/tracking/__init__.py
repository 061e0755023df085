"""Where a base is: its odometry, its localiser and our commands, held against each other."""
