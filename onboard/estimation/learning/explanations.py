"""Everything that could explain a vehicle's motion, and which does so best.

A verdict comes with its margin: how many times likelier it is, as a logarithm, than the best
explanation that would call for something else to be done. Nothing is blamed on a thin margin.
"""

import enum
import math
from collections.abc import Callable, Generator, Iterable, Iterator

import numpy as np
from msgspec import Struct

from onboard.estimation.learning.belief import DROOP, ERRORS, LATE, PULL, SHORTFALL, Estimate
from onboard.estimation.learning.fit import Fit
from onboard.estimation.learning.window import CELLS_PER_BIN, LATEST_S, Reals, Vectors

_DEAD_TIMES_S = (0.0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08)
_LATE_S, _DEADER_S = (0.12, 0.26, 0.4), 0.03
TOO_LATE_S = 0.55  # no vehicle is flown on poses that are this much older than they say
SURE, CERTAIN = 6.0, 14.0  # margins: 400 to one, and a million to one
_USELESS = 0.25  # a gain below this is no response
_WORST_FIT = 4.0  # χ² for each row, above which even the best explanation is none


class Cause(enum.Enum):
    """Why a vehicle moved as it did."""

    COMMANDS = enum.auto()  # its commands, with the gains, dead time and lateness found
    PUSH = enum.auto()  # a blow, or a steady force for a while
    UNKNOWN = enum.auto()  # accelerations that follow no rule, as from a hand or bad poses
    LEAK = enum.auto()  # a thruster passes another share than believed while shut, up to all
    LOSS = enum.auto()  # a thruster has lost a share of its force, up to all
    NO_RESPONSE = enum.auto()
    REVERSED = enum.auto()  # torque turns it the wrong way
    MISWIRED = enum.auto()
    LATE = enum.auto()


UNFLYABLE = (Cause.NO_RESPONSE, Cause.REVERSED, Cause.MISWIRED, Cause.LATE)
_OUTSIDE = (Cause.PUSH, Cause.UNKNOWN)
# The logarithm of each explanation's odds against the belief, before any evidence.
_CHANGE, _PUSH, _FAULT, _BROKEN = -9.0, -4.0, -5.0, -6.0
_SLOPPY = (0.2, 0.1, 0.15)  # σ of each thruster's size, direction and arm, that can still be flown
_PROVEN = 4.0  # against a vehicle that has obeyed being unflyable after all


class Explanation(Struct):
    """One possible cause, with what it would mean."""

    cause: Cause
    score: float
    misfit: float
    thruster: int | None = None
    size: float = 0.0  # of the leak or the loss; or the lateness, in seconds
    size_sigma: float = 0.0
    shown_bins: float = 0.0  # for how long the fault has had the chance to show
    estimate: Estimate | None = None
    dead_time_s: float | None = None

    @property
    def remedy(self) -> object:
        """Explanations that share this need not be told apart."""
        return UNFLYABLE if self.cause in UNFLYABLE else (self.cause, self.thruster)


class Verdict(Struct, frozen=True):
    """The best explanation, its margin over any other remedy, and its margin over the commands."""

    best: Explanation
    margin: float
    surprise: float
    # By how much an unflyable vehicle, and accelerations without rule, beat every other cause.
    unflyable: float = -math.inf
    unknown: float = -math.inf
    worst: Explanation | None = None  # the likeliest of the unflyable causes


def explain(fit: Fit, distrust: float) -> Generator[None, None, Verdict]:
    """Pauses between its parts. `distrust` lowers the odds of a push or a hand."""
    found = list(_gains(fit, fit.estimate(), 0.0, fit.misfit))
    rows, dead_time_s = len(fit.residual), fit.belief.dead_time_s
    found += _thruster_faults(fit)
    found += _dead_times(fit, (max(dead_time_s - 0.01, 0.0), dead_time_s + 0.02))
    plain = fit.misfit < rows + 2 * math.sqrt(2 * rows) and all(
        each.score < found[0].score - 3 for each in found[1:]
    )
    # Most windows are plainly as believed, and the rest of the search is most of the cost.
    if not plain or (distrust and abs(fit.belief.gain - 1) + fit.duty.max() > 0.5):
        for parts in _SEARCH:
            yield
            found += [each for part in parts for each in part(fit)]
    if max(found, key=lambda each: each.score) is not found[0]:
        later = [(late_s, dead_time_s) for late_s in _LATE_S]
        for timing in (*later, (fit.belief.late_s, round(dead_time_s + _DEADER_S, 3))):
            yield
            found += _other_timing(fit, *timing)
    outside = max((e.score for e in found if e.cause in _OUTSIDE), default=-math.inf)
    for each in found:
        each.score -= distrust * (each.cause in _OUTSIDE)
        each.score -= _PROVEN * (each.cause in UNFLYABLE and not distrust)
    best = max(found, key=lambda each: each.score)
    rivals = [each.score for each in found if each.remedy != best.remedy]
    if best.thruster is not None:
        rivals.append(outside)  # distrust is a reason to stop, but none to blame a thruster
    commands = max(each.score for each in found if each.cause is Cause.COMMANDS)
    unflyable = max(each.score for each in found if each.cause in UNFLYABLE)
    unknown = max((each.score for each in found if each.cause is Cause.UNKNOWN), default=-math.inf)
    other = max(each.score for each in found if each.cause not in (*UNFLYABLE, Cause.UNKNOWN))
    margin, surprise = best.score - max(rivals), best.score - commands
    likeliest = max((each for each in found if each.cause in UNFLYABLE), key=lambda e: e.score)
    if best.misfit > _WORST_FIT * rows:  # then no comparison of the others means anything
        nothing = Explanation(Cause.UNKNOWN, best.score, best.misfit)
        return Verdict(nothing, 0.0, math.inf, -CERTAIN, CERTAIN, likeliest)
    return Verdict(best, margin, surprise, unflyable - other, unknown - other, likeliest)


def _gains(
    fit: Fit, estimate: Estimate, score: float, misfit: float, dead_time_s: float | None = None
) -> Iterator[Explanation]:
    """Gains explain the motion. Share that between those that can be flown, and those not."""
    sigma = estimate.gain_sigma
    useless = min(_below(abs(estimate.gain), _USELESS, sigma), (_USELESS / sigma) ** 2 / 2)
    backwards = _below(estimate.torque_gain, 0.1, estimate.torque_sigma)
    flyable = _below(_USELESS, abs(estimate.gain), sigma) if useless > 0.5 else 1 - useless
    flyable *= _below(0.1, estimate.torque_gain, estimate.torque_sigma)
    yield Explanation(
        Cause.COMMANDS, score + _log(flyable), misfit, estimate=estimate, dead_time_s=dead_time_s
    )
    yield Explanation(Cause.NO_RESPONSE, score + _log(useless) - 3, misfit)
    cause = Cause.REVERSED if estimate.torque_gain < -0.4 else Cause.MISWIRED
    yield Explanation(cause, score + _log(backwards * (1 - useless)) - 3, misfit)


def _new_gains(fit: Fit) -> Iterator[Explanation]:
    """All that earlier windows showed may be wrong; or just the pull, if the table is not flat."""
    afresh, pull = np.sqrt(np.diag(fit.thrusters.unknown.covariance)), 0 * fit.prior.mean
    afresh[:LATE], pull[PULL : PULL + 2] = 1.0, 0.1 * fit.thrusters.linear
    afresh[ERRORS:] = np.repeat(_SLOPPY, len(fit.thrusters.forces))
    afresh[[SHORTFALL, DROOP]] *= 2
    for sigmas, odds in ((afresh, _CHANGE), (pull, _PUSH)):
        score = fit.free(fit.terms * sigmas)
        yield from _gains(fit, fit.estimate(sigmas**2), score.gained + odds, score.misfit)


def _dead_times(fit: Fit, choices_s: Iterable[float] = _DEAD_TIMES_S) -> Iterator[Explanation]:
    belief, best = fit.belief, None
    for dead_time_s in choices_s:
        if abs(dead_time_s - belief.dead_time_s) > 0.007:
            duty = fit.flowing(fit.window.duty(dead_time_s, fit.delay_s))
            force, torque = fit.wrench(duty - fit.duty)
            change = fit.white(belief.gain * force, belief.torque_gain * torque)
            misfit = float(np.square(fit.residual - change).sum())
            # Pulses that vanish under one dead time do under all longer ones: take the least.
            if best is None or misfit < best[0] - 1:
                best = (misfit, dead_time_s, change)
    assert best is not None
    misfit, dead_time_s, change = best
    score = (fit.misfit - misfit) / 2 + _CHANGE
    yield from _gains(fit, fit.estimate(less=change), score, misfit, dead_time_s)


def _thruster_faults(fit: Fit) -> Iterator[Explanation]:
    """Each thruster, failing at the start of any cell, wholly or in part."""
    belief, (x, y, yaw) = fit.belief, fit.response
    gain, torque_gain = fit.earlier_gains
    pushes, torques = gain * fit.pushes, torque_gain * fit.thrusters.torques
    each = x[:, :, None] * pushes.real + y[:, :, None] * pushes.imag + yaw[:, :, None] * torques
    leaking = np.array(belief.leaks) > 0
    for cause, shares, part, least in (
        (Cause.LEAK, (1 - fit.commanded) * belief.strengths, (0.3, 0.25), 0.05),
        (Cause.LOSS, -fit.duty * (1 + fit.prior.mean[ERRORS:][: len(torques)]), (0.55, 0.15), 0.3),
    ):
        terms = np.cumsum((each * shares)[:, ::-1], axis=1)
        seen, size = np.einsum("r,rck->ck", fit.residual, terms), np.square(terms).sum(axis=0)
        changing = leaking & (cause is Cause.LEAK)  # a known leak may grow, or stop
        mean = np.where(changing, 0.0, np.array([1.0, part[0]])[:, None, None])
        spread = np.where(changing, 0.6, np.array([0.1, part[1]])[:, None, None])
        left, sure = seen - mean * size, 1 + spread**2 * size
        explained = mean * (seen + left) + (left * spread) ** 2 / sure
        amounts, scores = mean + spread**2 * left / sure, (explained - np.log(sure)) / 2
        scores[(amounts < least) & ~changing] = -1e9
        scores[1] -= 2 * (cause is Cause.LOSS)  # a nozzle seldom loses just a part
        # A fault that began before the window is as likely as one within it.
        scores[:, :-1] -= math.log(len(size))
        top = scores.max(axis=(0, 1))
        weights = np.exp(scores - top)
        total = weights.sum(axis=(0, 1))
        amount = (weights * amounts).sum(axis=(0, 1)) / total
        variance = (weights * ((amounts - amount) ** 2 + spread**2 / sure)).sum(axis=(0, 1)) / total
        misfits = fit.misfit - explained.max(axis=(0, 1))
        shown = (weights * np.cumsum(abs(shares[::-1]), axis=0)).sum(axis=(0, 1)) / total
        shown /= CELLS_PER_BIN
        for k, score in enumerate((top + np.log(total) + _FAULT).tolist()):
            size_of = (float(amount[k]), variance[k] ** 0.5, float(shown[k]))
            yield Explanation(cause, score, misfits[k], k, *size_of)


def _pushes(fit: Fit) -> Iterator[Explanation]:
    known, (x, y, yaw) = fit.thrusters, fit.response
    cells = np.stack([x * known.linear, y * known.linear, yaw * known.angular], axis=2)
    cells = cells.transpose(1, 0, 2)
    count, until = len(cells), np.cumsum(np.concatenate([0 * cells[:1], cells]), axis=0)
    begins, ends = (3 * part for part in np.triu_indices(count // 3, 1))
    for terms in (
        10 * np.concatenate([cells[:-1], cells[1:]], axis=2),  # a blow, between two cells
        0.7 * (until[-1] - until[:-1])[:, :, :2],  # a force that still lasts
        2 * (until[ends] - until[begins]),  # a force and a torque that are over
    ):
        seen = fit.residual @ terms
        inner = np.eye(terms.shape[2]) + terms.transpose(0, 2, 1) @ terms
        explained = (seen * np.linalg.solve(inner, seen[:, :, None])[:, :, 0]).sum(axis=1)
        scores = (explained - np.linalg.slogdet(inner)[1]) / 2
        yield Explanation(Cause.PUSH, _mean(scores) + _PUSH, fit.misfit - explained.max())
    for first, size in ((count * 4 // 5, 2.0), (count // 2, 1.5), (0, 1.0)):
        score = fit.free(size * np.hstack(list(cells[first:])))
        yield Explanation(Cause.UNKNOWN, score.gained + _PUSH - 1, score.misfit)
    # A lab that is merely rougher than its model must still be learnt.
    score = fit.free(rough := 0.3 * np.hstack(list(cells)))
    yield from _gains(fit, fit.estimate(beside=rough), score.gained + _PUSH - 1, score.misfit)


def _miswiring(fit: Fit) -> Iterator[Explanation]:
    known, duty, whole = fit.thrusters, fit.commanded, fit.driven
    facing = fit.window.facing[:, None]
    # A mirrored frame, at any angle.
    force, torque = (duty @ known.forces.conjugate())[:, None] * facing, fit.torque[:, None]
    terms = fit.white(force * [0.7, 0.7j, 0], torque * [0, 0, 0.3])
    score = fit.free(terms, whole + fit.white(0 * fit.force, fit.torque))
    yield Explanation(Cause.REVERSED, score.gained + _BROKEN + 2, score.misfit)
    # Each output may give any force and torque.
    x, y, yaw = (fit.white(*part) for part in _unit_wrenches(duty, facing))
    terms = np.hstack([0.7 * known.linear * x, 0.7 * known.linear * y, known.angular * yaw])
    score = fit.free(terms, whole)
    yield Explanation(Cause.MISWIRED, score.gained + _BROKEN, score.misfit)
    # Outputs are swapped, pair by pair, for as long as that fits better.
    wrenches = np.array([known.forces.real, known.forces.imag, known.torques])
    each, wiring = np.stack([x, y, yaw], axis=2) @ wrenches, np.arange(len(known.forces))
    outputs, (i, j) = wiring.copy(), np.triu_indices(len(wiring), 1)
    left, best = whole - each[:, outputs, wiring].sum(axis=1), math.inf
    for swaps in range(1, len(wiring)):
        a, b = wiring[i], wiring[j]
        trials = left[:, None] + each[:, i, a] + each[:, j, b] - each[:, i, b] - each[:, j, a]
        misfits = np.square(trials).sum(axis=0)
        if misfits[k := misfits.argmin()] >= best:
            break
        left, best, wiring[i[k]], wiring[j[k]] = trials[:, k], misfits[k], b[k], a[k]
        odds = _BROKEN + 2 - min(swaps, 3) * math.log(len(i))
        yield Explanation(Cause.MISWIRED, (fit.misfit - best) / 2 + odds, best)


def _unit_wrenches(duty: Reals, facing: Vectors) -> Iterator[tuple[Vectors, Reals]]:
    """If every output gave a unit acceleration along the body's x, along its y, or in yaw."""
    yield duty * facing, 0 * duty
    yield duty * 1j * facing, 0 * duty
    yield 0 * duty * facing, duty


def _lateness(fit: Fit) -> Iterator[Explanation]:
    """Poses so late that the vehicle cannot be flown on them."""
    window, belief, known = fit.window, fit.belief, fit.thrusters
    earlier = math.ceil(LATEST_S / window.cell_s)
    duty = fit.flowing(window.duty(belief.dead_time_s, fit.delay_s, earlier))
    shifts = np.arange(max(math.ceil((TOO_LATE_S - belief.late_s) / window.cell_s), 3), earlier + 1)
    cells = np.arange(len(window.facing))[:, None] + earlier - shifts
    gain, torque_gain = fit.earlier_gains
    force = gain * (duty @ known.forces)[cells] * window.facing[:, None]
    torque = torque_gain * (duty @ known.torques)[cells]
    misfits = np.square(fit.driven[:, None] - fit.white(force, torque)).sum(axis=0)
    scores, i = (fit.misfit - misfits) / 2, misfits.argmin()
    # Until some response has shown, any greater lateness fits as well.
    cause = Cause.LATE if scores[i] > scores[-1] + 5 else Cause.NO_RESPONSE
    late_s = belief.late_s + float(shifts[i]) * window.cell_s
    yield Explanation(cause, _mean(scores) + _BROKEN, misfits[i], size=late_s)


def _other_timing(fit: Fit, late_s: float, dead_time_s: float) -> Iterator[Explanation]:
    """Timing moves every term, so a large change of it takes a fit of its own."""
    other = fit.with_timing(late_s, dead_time_s)
    odds = _BROKEN if fit.prior is fit.thrusters.unknown else _CHANGE - 2  # it seldom changes
    score = other.evidence - fit.evidence + odds
    changed = None if dead_time_s == fit.belief.dead_time_s else dead_time_s
    yield from _gains(other, other.estimate(), score, other.misfit, changed)


def _below(value: float, limit: float, sigma: float) -> float:
    """The probability that something estimated as `value` is under `limit`."""
    return math.erfc((value - limit) / sigma / math.sqrt(2)) / 2


def _log(probability: float) -> float:
    return math.log(max(probability, 1e-300))


def _mean(scores: Reals) -> float:
    """The score of "one of these, each as likely"."""
    top = float(scores.max())
    return top + math.log(float(np.exp(scores - top).mean()))


_SEARCH: tuple[tuple[Callable[[Fit], Iterator[Explanation]], ...], ...] = (
    (_dead_times, _new_gains),
    (_pushes,),
    (_miswiring, _lateness),
)
