"""The wiring of simulated runs: the only part of the ground side that imports the simulator."""
