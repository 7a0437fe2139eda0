"""The station in real time: its devices, its clients and its loop."""
