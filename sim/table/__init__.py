"""The models of an air table: its bodies, sensors, tracker, link and faults."""
