"""Calibrations: measure a device, and keep the result in a file."""
