import numpy as np
import pytest

from groundstation.simulated.orbit.clouds import cloud


@pytest.mark.parametrize(("prefix", "center"), [("", 0), ("offset-", 3000)])
def test_starting_distributions_have_the_papers_extent(prefix, center):
    rng = np.random.default_rng(0)
    cube = cloud(prefix + "cube", 2000, 6000, rng) - center
    assert [cube.min(), cube.max()] == pytest.approx([-3000, 3000], abs=10)
    radii = np.linalg.norm(cloud(prefix + "shell", 2000, 6000, rng) - center, axis=1)
    assert [radii.min(), radii.max()] == pytest.approx([2700, 3000], abs=5)
