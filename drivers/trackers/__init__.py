"""Tracking systems."""
