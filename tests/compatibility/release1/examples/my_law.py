"""hoverfleet run dssl-formation --law examples/my_law.py:MyLaw"""

from typing import Annotated

from msgspec import Meta

from onboard import Law, View


class MyLaw(Law):
    """Pulled to its target, and swirled round its neighbours. Vectors are complex: x + y·1j."""

    pull: Annotated[float, Meta(gt=0, le=2, description="Speed for each metre to go, 1/s")] = 0.5
    swirl: Annotated[float, Meta(ge=0, le=1, description="Speed round a neighbour, m/s")] = 0.15

    def velocity(self, view: View) -> complex:
        wanted = view.goal_velocity + self.pull * (view.goal - view.position)
        for body in view.neighbours:
            away = view.position - body.position
            gap = abs(away) - view.radius_m - body.radius_m
            if gap < 0.3 and abs(view.goal - view.position) > abs(view.goal - body.position):
                wanted += self.swirl * 1j * away / abs(away)
        return wanted
