"""Ask a law for its velocity across the table. It imports no Qt, since it may run in a worker."""

from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from onboard.config.facility import Setting
from onboard.config.plugins import law_name
from onboard.guidance.law import Law, View, limited, vector
from onboard.guidance.registry import make_law

Arrow = tuple[complex, complex]  # a point, and the velocity there as a share of the top speed
_POINTS = 17  # along the table's longer side


def spacing_m(view: View) -> float:
    return max(view.table_m) / _POINTS


def sweep(spec: str, settings: Mapping[str, Setting], view: View) -> Iterator[Arrow]:
    law = make_law(spec, {law_name(spec): settings})
    if type(law).velocity is Law.velocity:
        return
    law.reset()
    law.observe(view)
    spacing = spacing_m(view)
    columns, rows = (max(round(side / spacing), 1) for side in view.table_m)
    for k in range(columns * rows):
        at = spacing * complex(k % columns - (columns - 1) / 2, k // columns - (rows - 1) / 2)
        if all(abs(at - body.position) > body.radius_m for body in view.neighbours):
            wanted = vector(law.velocity(replace(view, position=at)))
            yield at, limited(wanted / view.max_speed_m_s, 1.0)


class Sweeper:
    """What a worker keeps."""

    def arrows(self, spec: str, settings: Mapping[str, Setting], view: View) -> list[Arrow]:
        return list(sweep(spec, settings, view))
