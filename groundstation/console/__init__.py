"""The operator console: a client of the station, and a player of its logs."""
