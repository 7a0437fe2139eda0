"""Where this vehicle and its neighbours are. Planar vectors are complex numbers, x + y·1j."""
