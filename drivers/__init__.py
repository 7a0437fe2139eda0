"""Bytes and devices: links, trackers and thruster boards. No guidance, navigation or control."""

from drivers.thrusters.board import Board, Readings
from drivers.trackers.tracker import TrackedBody, Tracker, TrackerFrame

__all__ = ["Board", "Readings", "TrackedBody", "Tracker", "TrackerFrame"]
