"""Feed a log's inputs through the onboard code again, and compare the outputs."""
