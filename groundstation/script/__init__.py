"""Fly from a Python script, in virtual time or through a running station."""
