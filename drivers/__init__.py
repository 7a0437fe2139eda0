"""Bytes and devices: links, trackers and thruster boards. No guidance, navigation or control."""
