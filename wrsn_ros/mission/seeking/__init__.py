"""Missions that find out where sensors are, and which way they face, while they charge them."""
