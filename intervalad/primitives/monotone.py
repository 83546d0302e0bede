"""From a function's enclosure at single points to its enclosure on a span.

A function named `..._at` encloses the value at one float, or the limit at an infinity or a pole.
Outside the domain, it gives what it does at the nearest edge.
"""

import math
import sys
from collections.abc import Callable

from intervalad.lanes import maximum, minimum, next_down, next_up, select
from intervalad.primitives.arithmetic import neg
from intervalad.primitives.base import ENTIRE, Span

LARGEST = sys.float_info.max
OVERFLOW = Span(LARGEST, math.inf)


def clamp(a: float, limits: Span) -> float:
    """The nearest point of `limits`. A NaN becomes the lower limit."""
    return minimum(maximum(a, limits.lo), limits.hi)


def clip(x: Span, limits: Span) -> Span:
    """The common part, or the nearest limit if there is none."""
    return Span(clamp(x.lo, limits), clamp(x.hi, limits))


def increasing(at: Callable[[float], Span], values: Span = ENTIRE) -> Callable[[Span], Span]:
    """The rule for a function that never falls, and stays in `values`."""

    def enclose(x: Span) -> Span:
        result = Span(at(x.lo).lo, at(x.hi).hi)
        return result if values is ENTIRE else clip(result, values)

    return enclose


def valley(at: Callable[[float], Span], turn: Span, least: float) -> Callable[[Span], Span]:
    """The rule for a function that falls until a point in `turn`, then rises, above `least`."""

    def enclose(x: Span) -> Span:
        left, right = at(x.lo), at(x.hi)
        lo = select(x.hi <= turn.lo, right.lo, select(x.lo >= turn.hi, left.lo, least))
        return Span(maximum(lo, least), maximum(left.hi, right.hi))

    return enclose


def with_sign(a: float, size: Span) -> Span:
    """The value of an odd function at `a`, given its value at `abs(a)`."""
    return select(a < 0, neg(size), size)


def through_origin(a: float, elsewhere: Span) -> Span:
    """Serve tiny arguments, where balls underflow, for a function within `a**2` of `a` there."""
    beside = select(a == 0, Span(0.0, 0.0), Span(next_down(a), next_up(a)))
    return select(abs(a) < 2.0**-60, beside, elsewhere)
