"""OptiTrack's Motive, over its NatNet protocol."""
