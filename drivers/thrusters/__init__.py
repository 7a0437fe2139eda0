"""Thruster hardware."""
