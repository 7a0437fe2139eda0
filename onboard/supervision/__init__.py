"""What a vehicle may do: its modes, orders, failsafe, health and alarms."""
