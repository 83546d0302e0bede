"""Interval arithmetic and automatic differentiation for plain NumPy functions."""

from intervalad.errors import TraceError, UndecidedError

__all__ = ["TraceError", "UndecidedError"]
