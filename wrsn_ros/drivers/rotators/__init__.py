"""The drivers that turn the antenna."""
