"""Orbital dynamics: relative motion near a circular orbit, and the geostationary ring."""
