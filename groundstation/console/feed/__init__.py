"""What the console knows of a run, from a live station or from a log."""
