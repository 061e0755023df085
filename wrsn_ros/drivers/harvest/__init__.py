"""The P2110 kit, and what every source of readings shares."""
