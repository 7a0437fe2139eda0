"""Questions that take many runs, or a run repeated: campaigns, searches, reruns and orbits."""
