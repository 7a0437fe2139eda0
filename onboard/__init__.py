"""What runs on a vehicle: estimate, guide, keep safe, allocate, modulate."""

from onboard.config.formation import Formation
from onboard.guidance.law import Body, Law, PoseLaw, ThrustLaw, View

__all__ = ["Body", "Formation", "Law", "PoseLaw", "ThrustLaw", "View"]
