"""The number type: one class for an interval and for an array of them."""

from intervalad.interval.number import Interval

__all__ = ["Interval"]
