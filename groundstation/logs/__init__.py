"""Writing and reading MCAP logs."""
