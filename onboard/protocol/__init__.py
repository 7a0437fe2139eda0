"""What the station and a vehicle say to each other, and how a vehicle keeps track of it."""
