import numpy as np
import pytest

from onboard.estimation.learning.belief import Estimate
from onboard.estimation.learning.explanations import Cause
from onboard.estimation.learning.learner import Learner
from onboard.estimation.navigator import pose_noise
from onboard.validation.load import load_scenario

SCENARIO = load_scenario("dssl-swap")


def fit_at_rest(learner, end_s):
    """The verdict on a window of poses that ends at `end_s`."""
    for t in np.arange(end_s - learner.window_s, end_s, 0.02).tolist():
        learner.recorder.pose(t, 0j, 0.0)
    verdict = learner.step(end_s, True)
    while learner.working:
        verdict = learner.step(end_s, True)
    return verdict


@pytest.mark.parametrize("spoilt_at", [[], [100.0], [100.0, 110.1]])
def test_a_spoilt_prior_costs_one_fit_and_leaves_the_belief_alone(spoilt_at):
    """The spoilt estimate is the prior itself, is about to become it, or has a successor too."""
    learner = Learner(SCENARIO, SCENARIO.model_of(0), pose_noise(SCENARIO))
    learner.believe_fault(1, 0.0, 0.5)
    belief, size = learner.belief, len(learner.estimate.mean)
    spoilt = Estimate(learner.estimate.mean, -1e6 * np.eye(size))
    # Rounding would take hours of flight to do this.
    learner._prior = spoilt
    learner._recent.extend((t, spoilt) for t in spoilt_at)
    assert fit_at_rest(learner, 110.0) is None and learner.belief == belief
    assert fit_at_rest(learner, 200.0).best.cause is Cause.COMMANDS
