"""Steady and extended-period hydraulics of pressure networks, for a batch of candidates."""

from ._solver import Limits, Runs, Solver

__all__ = ["Limits", "Runs", "Solver"]
