import itertools

import numpy as np
import pytest

from onboard.assignment.central import assign
from onboard.assignment.column import Column
from onboard.assignment.selection import Selection, replicate
from onboard.protocol import messages as m
from onboard.protocol.wire import decode, encode


def distances(seed, targets, agents):
    places = np.random.default_rng(seed).uniform(-1.5, 1.5, (targets + agents, 2)) @ [1, 1j]
    return abs(places[:targets, None] - places[targets:])


def total(costs, method):
    return sum(costs[target, agent] for agent, target in assign(costs, method).items())


def valid(pairs, count):
    return len(pairs) == count and all(len(set(axis)) == count for axis in zip(*pairs, strict=True))


def test_the_exact_solver_matches_brute_force():
    costs = distances(0, 3, 5)
    least = min(costs[[0, 1, 2], list(p)].sum() for p in itertools.permutations(range(5), 3))
    assert total(costs, "exact") == pytest.approx(least)
    assert assign(np.zeros((0, 3))) == {}


@pytest.mark.parametrize(
    ("targets", "agents", "mean_gap"),
    [(3, 3, 0.02), (8, 8, 0.04), (20, 20, 0.06), (3, 7, 0.1), (7, 3, 0.1)],
)
def test_selection_is_valid_and_near_the_optimum(targets, agents, mean_gap):
    gaps = []
    for seed in range(15):
        costs = distances(seed, targets, agents)
        pairs = Selection(costs).solve()
        assert valid(pairs, min(targets, agents))
        gaps.append(sum(costs[pair] for pair in pairs) / total(costs, "exact") - 1)
    assert min(gaps) > -1e-9 and np.mean(gaps) < mean_gap


@pytest.mark.parametrize("shape", [(3, 3, 3), (4, 4, 4), (2, 3, 4)])
def test_three_indices_against_two_ordinary_assignments(shape):
    gaps = []
    for seed in range(15):
        first, second = np.split(distances(seed, shape[0], sum(shape[1:])), [shape[1]], axis=1)
        costs = first[:, :, None] + second[:, None, :]
        triples = Selection(costs).solve()
        assert valid(triples, shape[0])
        least = total(first, "exact") + total(second, "exact")
        gaps.append(sum(costs[triple] for triple in triples) / least - 1)
    assert min(gaps) > -1e-9 and np.mean(gaps) < (0.05 if len(set(shape)) == 1 else 0.12)


def test_replicated_targets_get_as_many_agents_as_they_need():
    for seed in range(8):
        costs, rows = replicate(distances(seed, 3, 7), [2, 1, 3])
        assert sorted(rows[row] for row in assign(costs, "selection").values()) == [
            0,
            0,
            1,
            2,
            2,
            2,
        ]


@pytest.mark.parametrize(
    "costs", [np.ones((4, 4)), np.zeros((2, 5)), np.ones((3, 3, 3)), np.ones((1, 1))]
)
def test_exact_ties_resolve_the_same_way_each_time(costs):
    pairs = Selection(costs).solve()
    assert valid(pairs, len(costs)) and pairs == Selection(costs).solve()


@pytest.mark.parametrize("steps_before", [0, 500])
def test_the_nearest_spare_takes_over_and_the_rest_stay(steps_before):
    for seed in range(10):
        costs = distances(seed, 3, 7)
        selection = Selection(costs)
        before = dict(selection.solve())
        for _ in range(steps_before):
            selection.step()
        selection.fail(before[0])
        nearest = min(set(range(7)) - set(before.values()), key=costs[0].__getitem__)
        assert dict(selection.solve()) == {**before, 0: nearest}


@pytest.mark.parametrize("costs", [[[np.nan]], [[-1.0]], [1.0], [[]]])
def test_bad_costs_are_refused(costs):
    with pytest.raises(ValueError, match="finite, non-negative"):
        Selection(costs)


def test_a_misspelt_method_is_refused():
    with pytest.raises(ValueError, match="exatc"):
        assign([[1.0]], "exatc")


def negotiate(columns, costs, seed, rounds, blocked=()):
    """The claims after talking over the wire, up to a unit of time late and 30 % lost."""
    rng, step, flying = np.random.default_rng(seed), 0.33, {}
    for k in range(rounds):
        for column, part in flying.pop(k, []):
            column.hear(part.vehicle, part.first, part.values)
        for column in columns:
            peers = [other for other in columns if other is not column]
            column.advance(step, costs[:, column.agent], [peer.agent for peer in peers], blocked)
            part = decode(encode(m.Strengths(1, 0.0, 1, column.agent, 0, tuple(column.strengths))))
            for peer in peers:
                if rng.random() > 0.3:
                    flying.setdefault(k + int(rng.integers(1, 4)), []).append((peer, part))
        claims = {c.agent: target for c in columns if (target := c.claim()) is not None}
        assert len(set(claims.values())) == len(claims), "a double claim"
    return claims


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("targets", "agents"), [(2, 2), (6, 6), (3, 6), (5, 3)])
def test_distributed_columns_fill_the_targets_without_a_double_claim(targets, agents, tied):
    for seed in range(2):
        costs = np.full((targets, agents), 0.3) if tied else distances(seed, targets, agents) / 5
        columns = [Column(agent, targets, seed) for agent in range(agents)]
        assert len(negotiate(columns, costs, seed, 150 if tied else 90)) == min(targets, agents)


def test_a_distributed_spare_takes_over_and_a_blocked_target_stays_free():
    costs, columns = distances(1, 4, 5) / 5, [Column(agent, 4) for agent in range(5)]
    before = negotiate(columns, costs, 0, 90, blocked=[2])
    assert sorted(before.values()) == [0, 1, 3]
    failed, _ = before.popitem()
    after = negotiate([c for c in columns if c.agent != failed], costs, 1, 120, blocked=[2])
    assert sorted(after.values()) == [0, 1, 3] and before.items() < after.items()


def test_nothing_is_claimed_until_every_peer_has_been_heard():
    column = Column(0, 2)
    column.advance(20.0, np.array([0.0, 0.9]), [1], [])
    assert column.claim() is None
    column.hear(1, 0, [0.0, 1.0])
    column.advance(20.0, np.array([0.0, 0.9]), [1], [])
    assert column.claim() == 0
