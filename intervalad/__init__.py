"""Interval arithmetic and automatic differentiation for plain NumPy functions."""

from intervalad.errors import TraceError, UndecidedError
from intervalad.interval import Interval

__all__ = ["Interval", "TraceError", "UndecidedError"]
