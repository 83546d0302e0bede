"""The tightest directed rounding of + - * / and sqrt, without touching the rounding mode.

AVX-512 instructions carry their own rounding direction. Everywhere else, an operation is rounded
to nearest, the sign of its error is found exactly, and the result moves one float if need be.
"""

from math import inf, nextafter
from typing import cast

from intervalad.lanes import (
    Symbolic,
    divide,
    maximum,
    minimum,
    mul_add,
    next_down,
    next_up,
    product_error,
    select,
    shortcut,
    split_product_error,
    sqrt,
)

_TINY, _HUGE, _RESCALE = 2.0**-450, 2.0**450, 2.0**600


def add_down(a: float, b: float) -> float:
    """The greatest float that is at most `a + b`."""
    total = a + b
    if isinstance(total, Symbolic) and total.emitter.has_directed_rounding:
        return total.emitter.directed("add", a, b, up=False)
    # Taking the larger operand from the total is exact (Fast2Sum), so that test sees any error.
    # Rounding is monotone, so the other test never sees one that is not there.
    too_high = (total - a > b) | (total - b > a)
    if isinstance(total, Symbolic):  # a total of zero is exact
        return total.emitter.step(total, too_high, up=False)
    return next_down(total) if too_high else total


def add_up(a: float, b: float) -> float:
    """The least float that is at least `a + b`."""
    total = a + b
    if isinstance(total, Symbolic) and total.emitter.has_directed_rounding:
        return total.emitter.directed("add", a, b, up=True)
    too_low = (total - a < b) | (total - b < a)
    if isinstance(total, Symbolic):
        return total.emitter.step(total, too_low, up=True)
    return next_up(total) if too_low else total


def sub_down(a: float, b: float) -> float:
    """The greatest float that is at most `a - b`."""
    return add_down(a, -b)


def sub_up(a: float, b: float) -> float:
    """The least float that is at least `a - b`."""
    return add_up(a, -b)


def mul_down(a: float, b: float) -> float:
    """The greatest float that is at most `a * b`. Zero times infinity is zero."""
    return _multiply(a, b, False)


def mul_up(a: float, b: float) -> float:
    """The least float that is at least `a * b`. Zero times infinity is zero."""
    return _multiply(a, b, True)


def least_product(a: float, b: float, c: float, d: float) -> float:
    """The greatest float that is at most both `a * b` and `c * d`."""
    # Rounding is monotone, so in plain Python the nearest products often spare a directed one.
    if (a * b < c * d) is True:
        return _multiply(a, b, False)
    if (a * b > c * d) is True:
        return _multiply(c, d, False)
    if _fuses(a * b):
        return -greatest_product(-a, b, -c, d)
    return minimum(mul_down(a, b), mul_down(c, d))


def greatest_product(a: float, b: float, c: float, d: float) -> float:
    """The least float that is at least both `a * b` and `c * d`. See `least_product`."""
    if (a * b < c * d) is True:
        return _multiply(c, d, True)
    if (a * b > c * d) is True:
        return _multiply(a, b, True)
    if _fuses(first := a * b):
        nearest = maximum(*(select(p == p, p, 0.0) for p in (first, c * d))) + 0.0
        return _step_if_short(nearest, True, mul_add(-a, b, nearest), mul_add(-c, d, nearest))
    return maximum(mul_up(a, b), mul_up(c, d))


def div_down(a: float, b: float) -> float:
    """The greatest float that is at most `a / b`."""
    return _divide(a, b, False)


def div_up(a: float, b: float) -> float:
    """The least float that is at least `a / b`."""
    return _divide(a, b, True)


def sqrt_down(a: float) -> float:
    """The greatest float that is at most the square root of `a`."""
    return _root(a, False)


def sqrt_up(a: float) -> float:
    """The least float that is at least the square root of `a`."""
    return _root(a, True)


def _multiply(a: float, b: float, up: bool) -> float:
    product = a * b
    if type(product) is float and _TINY < abs(a) < _HUGE and _TINY < abs(b) < _HUGE:
        # The common case in plain Python, where each call of the general route below costs time.
        error = split_product_error(a, b, product)
        if error > 0 if up else error < 0:
            return nextafter(product, inf if up else -inf)
        return product
    if isinstance(product, Symbolic) and product.emitter.has_directed_rounding:
        product = product.emitter.directed("mul", a, b, up=up)
    elif _fuses(product):
        spare = mul_add(-a, b, product) if up else mul_add(a, b, -product)
        product = _step_if_short(product, up, spare)
    else:
        product = _settle(product, _excess(a, b, product), up)
    return select(product == product, product, 0.0)


def _divide(a: float, b: float, up: bool) -> float:
    quotient = divide(a, b)
    if isinstance(quotient, Symbolic) and quotient.emitter.has_directed_rounding:
        return quotient.emitter.directed("div", a, b, up=up)
    if _fuses(quotient):
        size, top = abs(b), select(b < 0, -a, a)
        spare = mul_add(quotient, size, -top) if up else mul_add(-quotient, size, top)
        return _step_if_short(quotient, up, spare)
    excess = _excess(quotient, b, a)
    return _settle(quotient, select(b > 0, -excess, excess), up)


def _root(a: float, up: bool) -> float:
    root = sqrt(a)
    if isinstance(root, Symbolic) and root.emitter.has_directed_rounding:
        return root.emitter.directed("sqrt", a, up=up)
    return _settle(root, -_excess(root, root, a), up)


def _fuses(value: float) -> bool:
    """Whether this is code for a CPU with a fused multiply-add, but no directed rounding."""
    emitter = value.emitter if isinstance(value, Symbolic) else None
    return emitter is not None and emitter.has_fma and not emitter.has_directed_rounding


def _step_if_short(nearest: float, up: bool, *spares: float) -> float:
    """Move on by one float where any spare, a fused `bound - exact` or its negative, is below zero.

    A fused result keeps the exact sign when it underflows, and is +0 when the two terms cancel. So
    its sign bit decides, with no rescaling. It is NaN where an infinite operand made `nearest`
    exact. A `nearest` of zero has the sign of what it falls short of, so it steps away from zero.
    """
    emitter = cast(Symbolic, nearest).emitter
    return emitter.step(nearest, emitter.any_sign_bit(*(minimum(s, 1.0) for s in spares)), up=up)


def _settle(nearest: float, error: float, up: bool) -> float:
    """Round in one direction, given the sign of the exact result minus `nearest`."""
    if up:
        return select(error > 0, next_up(nearest), nearest)
    return select(error < 0, next_down(nearest), nearest)


def _excess(a: float, b: float, c: float) -> float:
    """A value with the sign of `a * b - c`, where one of the three is the rounded result.

    It is NaN when an infinite operand makes the result exact.
    """
    size_a, size_b = abs(a), abs(b)
    moderate = (size_a > _TINY) & (size_a < _HUGE) & (size_b > _TINY) & (size_b < _HUGE)
    return shortcut(moderate, _moderate_excess, _rescaled_excess, a, b, c)


def _moderate_excess(a: float, b: float, c: float) -> float:
    product = a * b
    return select(product == c, product_error(a, b, product), product - c)


def _rescaled_excess(a: float, b: float, c: float) -> float:
    """Scale by powers of two, exactly, until `product_error` can neither overflow nor underflow."""
    scale_a, scale_b = (
        select(abs(v) <= _TINY, _RESCALE, select(abs(v) >= _HUGE, 1 / _RESCALE, 1.0))
        for v in (a, b)
    )
    # Opposite scales cancel; applying one after the other could overflow on the way.
    scaled_c = select(scale_a * scale_b == 1, c, c * scale_a * scale_b)
    return _moderate_excess(a * scale_a, b * scale_b, scaled_c)
