"""Fly the two orbital studies: a constellation on the geostationary ring, and a lattice."""
