"""Random labs that can be flown, and a verdict on how each one was."""
