import numpy as np
import pytest

from drivers.errors import InputError
from groundstation.simulated.orbit.lattice_settings import make_study
from groundstation.studies.search.methods import Plan, minimise
from groundstation.studies.search.problems import PAPER_TRIAL, LatticeProblem, TableProblem
from groundstation.studies.search.ranges import Range
from groundstation.studies.search.tuner import choose_ranges, run_count, search
from onboard.config.load import parse_overrides
from onboard.validation.load import load_scenario

SMALL = LatticeProblem(make_study({"count": 4, "steps": 40, "start_width_m": 600}))


@pytest.mark.parametrize("method", ["genetic", "differential"])
def test_both_methods_find_the_bottom_of_a_bowl(method):
    least = []

    def score(rows):
        costs = np.linalg.norm(rows - [0.2, 0.7, 0.95], axis=1)
        least.append(costs.min())
        return costs

    minimise(score, np.zeros(3), Plan(method, generations=40, population=20))
    assert min(least) < 0.01 < least[0]


def test_workers_change_nothing_and_the_best_is_no_worse_than_the_start():
    plan, seeds = Plan(generations=3, population=5), range(2)
    one, two = (search(SMALL, SMALL.ranges(), plan, seeds, workers) for workers in (1, 2))
    assert one["best"] == two["best"]
    assert one["best"]["cost"] <= one["start"]["cost"]
    assert one["runs"] == run_count(plan, seeds)


def test_the_papers_trial_can_be_won_and_its_printed_settings_reproduce_it():
    problem = LatticeProblem(make_study(PAPER_TRIAL))
    gains = {"eta_xy": 2e-8, "eta_z": 3e-5, "epsilon": 0.6, "xi": 0.012}
    printed = LatticeProblem(make_study(parse_overrides(problem.options(gains))))
    assert printed.cost({}, 0) == problem.cost(gains, 0) < problem.failed_cost()


def test_an_interrupt_keeps_the_best_so_far():
    calls = iter(range(100))

    def interrupt(_):
        if next(calls) == 8:
            raise KeyboardInterrupt

    summary = search(SMALL, SMALL.ranges(), Plan(population=5), range(1), progress=interrupt)
    assert "stopped after 1 generations" in summary["warnings"][0]
    assert summary["best"]["cost"] <= summary["history"][0]["best"]


def test_a_table_laws_ranges_keep_to_its_own_bounds():
    problem = TableProblem(load_scenario("dssl-swap"))
    assert choose_ranges(problem, [])["braking"] == Range(0.95 / 4, 1)
    with pytest.raises(InputError, match=r"gains\.fast\.braking"):
        choose_ranges(problem, ["braking=0.5:2"])
    with pytest.raises(InputError, match="did you mean 'braking'"):
        choose_ranges(problem, ["breaking=0.5:1"])
    with pytest.raises(InputError, match="LOW below HIGH"):
        choose_ranges(problem, ["braking=1"])


def test_saving_fuel_by_never_arriving_costs_more():
    problem = TableProblem(load_scenario("dssl-swap", overrides={"duration_s": 15}), "fuel")
    assert problem.cost({}, 0) < problem.failed_cost() <= problem.cost({"speed": 0.01}, 0)
