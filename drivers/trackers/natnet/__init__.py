from drivers.trackers.natnet.tracker import NatNet

__all__ = ["NatNet"]
