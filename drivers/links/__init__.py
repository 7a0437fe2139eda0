"""Links between the station and the vehicles."""
