"""The law that never thrusts: under orbit emulation, a free relative orbit."""

from onboard.guidance.law import Law, View


class CoastLaw(Law, kw_only=True):
    """Lets the vehicle drift, by asking for no thrust."""

    def velocity(self, view: View) -> complex:
        return view.velocity

    def acceleration(self, view: View) -> complex:
        return 0j
