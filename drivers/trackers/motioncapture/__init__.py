"""Vicon, Qualisys and VRPN, whose libraries run in a process of their own."""

from drivers.trackers.motioncapture.tracker import MotionCapture

__all__ = ["MotionCapture"]
