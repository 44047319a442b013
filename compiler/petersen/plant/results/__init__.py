"""Runs, states, reports and plots."""

from petersen.plant.results.runs import Run, State

__all__ = ["Run", "State"]
