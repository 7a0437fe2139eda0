"""Guidance laws: from what a vehicle sees to the acceleration that it wants."""
