"""The station: poses in, world frames and commands out, everything recorded."""
