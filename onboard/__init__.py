"""What runs on a vehicle: estimate, guide, keep safe, allocate, modulate."""
