"""The published methods, one file each, and the steps that they share."""
