"""The ground side: station, recording, analysis and the command line."""
