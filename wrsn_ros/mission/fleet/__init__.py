"""Missions of several trips, and of several robots."""
