"""Bench supplies and relay boards that switch a TX91501, and the guard that holds their lease."""
