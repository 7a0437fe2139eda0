"""Decide what to make of the learner's verdicts: fly on, probe, name a fault, or give up."""
