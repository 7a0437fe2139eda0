"""Trackers that the optional `motioncapture` package speaks to."""
