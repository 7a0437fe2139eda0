"""Compare what a vehicle measures with what its files say, and believe the measurement."""
