"""IEEE 1788's operations that must round only once, worked out in rational numbers."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from intervalad.interval.conversion import NOTHING, Ends, round_down, round_up
from intervalad.interval.literals import Exact


def elementwise(rule: Callable[..., Ends], *operands: Ends) -> Ends:
    """Apply a rule for scalars to each element of the broadcast operands."""
    with np.errstate(all="ignore"):
        lo, hi = np.frompyfunc(rule, 2 * len(operands), 2)(*(v for x in operands for v in x))
    return np.asarray(lo, float), np.asarray(hi, float)


def _product(a: float, b: float) -> Exact:
    if not (a and b):
        return Fraction(0)
    return Fraction(a) * Fraction(b) if math.isfinite(a) and math.isfinite(b) else a * b


def _sum(a: Exact, b: float) -> Exact:
    if isinstance(a, float):
        return a  # an infinite product
    return a + Fraction(b) if math.isfinite(b) else b


def fma(a: float, b: float, c: float, d: float, lo: float, hi: float) -> Ends:
    """`[a, b] * [c, d] + [lo, hi]`."""
    if a > b or c > d or lo > hi:
        return NOTHING
    products = [_product(x, y) for x in (a, b) for y in (c, d)]
    return round_down(_sum(min(products), lo)), round_up(_sum(max(products), hi))


def cancel_minus(a: float, b: float, c: float, d: float) -> Ends:
    """The tightest z for which `[c, d] + z` holds `[a, b]`."""
    if a > b and c > -math.inf and d < math.inf:
        return NOTHING
    if all(map(math.isfinite, (a, b, c, d))):
        lo, hi = Fraction(a) - Fraction(c), Fraction(b) - Fraction(d)
        if lo <= hi:
            return round_down(lo), round_up(hi)
    return -math.inf, math.inf
