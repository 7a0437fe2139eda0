"""Put the polls of a VRPN server back together into its frames.

VRPN sends a message for each body, and the library hands over whatever has come since it last
looked, so a poll can fall between the bodies of one exposure.
"""

from collections import deque
from collections.abc import Iterator

from drivers.trackers.motioncapture.output import Poses

POLL_HZ = 100.0  # fixed in the library
_SPREAD_S = 0.004  # the messages of one exposure arrive within this


def stagger_s(gap_s: float) -> float:
    """How long to pause after two polls that were `gap_s` apart.

    The library waits until a period after the previous call began, not ended. Left alone, it
    polls twice at once in each period. One pause spreads the two, so that fewer poses are lost.
    """
    return 0.5 / POLL_HZ - gap_s if gap_s < 0.25 / POLL_HZ else 0.0


class Polls:
    """Holds back a poll that lacks a body of the last frames, until the rest has had time."""

    def __init__(self) -> None:
        self._recent = deque[frozenset[str]](maxlen=2)
        self._held: Poses = {}
        self._held_s = 0.0

    def take(self, stamp_s: float, poses: Poses) -> Iterator[tuple[float, Poses]]:
        """The frames that this poll completes, each with the time of its first part."""
        if self._held.keys() < poses.keys():
            self._held = {}  # the rest came, but a fast server has already overwritten the start
        elif again := {name: poses[name] for name in self._held if name in poses}:
            # This poll ends one exposure and starts the next.
            self._held, poses = poses | self._held, again
            yield self._release()
        if not self._held:
            self._held_s = stamp_s
        self._held |= poses
        whole = all(names <= self._held.keys() for names in self._recent)
        if self._held and (whole or stamp_s - self._held_s > _SPREAD_S):
            yield self._release()

    def _release(self) -> tuple[float, Poses]:
        poses, self._held = self._held, {}
        self._recent.append(frozenset(poses))
        return self._held_s, poses
