"""One reader for each file format. Those for sensors give a table, and some a home."""
