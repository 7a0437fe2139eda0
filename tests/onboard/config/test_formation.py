import math

import pytest

from onboard.config.formation import Formation, build_formation, timeline
from onboard.config.scenario import FormationSpec
from onboard.validation.load import load_scenario


@pytest.mark.parametrize(
    ("spec", "points"),
    [
        ({"shape": "ring", "radius_m": 2, "center_m": (1, 0)}, [3, 1 + 2j, -1, 1 - 2j]),
        ({"shape": "line", "spacing_m": 1, "count": 3, "angle_rad": math.pi / 2}, [-1j, 0, 1j]),
        ({"shape": "grid", "spacing_m": 2}, [-1 + 1j, 1 + 1j, -1 - 1j, 1 - 1j]),
        ({"shape": "grid", "spacing_m": 2, "columns": 3}, [-2 + 1j, 1j, 2 + 1j, -2 - 1j]),
    ],
)
def test_shapes_are_laid_out_for_four(spec, points):
    assert build_formation(FormationSpec(**spec), 4, 0.0).positions(0) == pytest.approx(points)


def test_the_frames_velocity_is_the_derivative_of_a_target():
    f = Formation(((0.4, -0.2),), 5.0, (1, 2), (0.1, -0.3), 0.7, 0.2)
    slope = (f.position(0, 8.001) - f.position(0, 7.999)) / 0.002
    assert f.frame_velocity(f.positions(8.0)[0], 8.0) == pytest.approx(slope)


def test_a_change_of_rate_moves_no_target():
    still, slow, quick = timeline(load_scenario("dssl-rotating"))
    assert slow.positions(30) == pytest.approx(still.positions(30))
    assert quick.positions(120) == pytest.approx(slow.positions(120))
