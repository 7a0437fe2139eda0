"""The simulated lab: table physics, sensor and fault models, device emulators."""
