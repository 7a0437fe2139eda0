"""A rendered overhead camera. Only runs with `sim.render` import this, and with it OpenCV."""

import drivers.trackers.camera  # noqa: F401  (explains a missing OpenCV)
