import importlib.machinery

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from onboard.assignment.exact import exact_solver


@pytest.mark.parametrize("moved", [False, True])
def test_it_is_scipys_solver_even_if_the_module_moves(monkeypatch, moved):
    if moved:
        monkeypatch.setattr(importlib.machinery.PathFinder, "find_spec", lambda *arguments: None)
    costs = np.random.default_rng(0).random((5, 8))
    assert np.array_equal(exact_solver.__wrapped__()(costs), linear_sum_assignment(costs))
