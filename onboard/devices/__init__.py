"""Open the links and the valve board that a scenario names."""
