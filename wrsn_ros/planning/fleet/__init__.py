"""Several robots, and trips within one battery."""
