"""Load a scenario and refuse what cannot be flown, which takes knowing the laws and the wire."""
