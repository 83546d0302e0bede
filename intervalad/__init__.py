"""Interval arithmetic and automatic differentiation for plain NumPy functions."""

from intervalad.errors import TraceError, UndecidedError
from intervalad.interval import Interval
from intervalad.tracing import separator

__all__ = ["Interval", "TraceError", "UndecidedError", "separator"]
