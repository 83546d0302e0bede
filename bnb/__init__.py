"""Prove the global minimum of a plain NumPy function, by branch and bound."""

from bnb.api import maximize, minimize, value_range
from bnb.methods.interval import IntervalSearch
from bnb.result import Result, Status

__all__ = ["IntervalSearch", "Result", "Status", "maximize", "minimize", "value_range"]
