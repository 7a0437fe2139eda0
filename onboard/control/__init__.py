"""From a task to valve outputs: pilot, safety filter, attitude, allocation and modulation."""
