"""Writing and reading run folders and bags."""
