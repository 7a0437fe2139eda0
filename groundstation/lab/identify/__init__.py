"""Fit a vehicle's thrust, lag, table tilt and sensor noise to a recorded flight."""
