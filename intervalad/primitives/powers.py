"""Powers."""

from collections.abc import Callable

from intervalad.lanes import floor, iterate, select, shortcut
from intervalad.primitives.arithmetic import div, pole_at_zero
from intervalad.primitives.base import SMOOTH, Primitive, Span, keep_arguments, magnitudes
from intervalad.rounding import mul_down, mul_up


def _is_odd(whole: float) -> bool:
    return floor(0.5 * whole) * 2 != whole


def _power(base: float, count: float, multiply: Callable[[float, float], float]) -> float:
    """`base ** count` for `base >= 0` by repeated squaring, with all roundings one way."""

    def step(power: float, squared: float, left: float) -> tuple[float, float, float]:
        power = select(_is_odd(left), multiply(power, squared), power)
        return power, multiply(squared, squared), floor(0.5 * left)

    return iterate(
        lambda power, squared, left: (left > 0) & (left < 1e309), step, 1.0, base, count
    )[0]


def _natural_power(x: Span, count: float) -> Span:
    lo, hi = select(_is_odd(count), x, magnitudes(x))
    return Span(
        select(lo >= 0, _power(abs(lo), count, mul_down), -_power(abs(lo), count, mul_up)),
        select(hi >= 0, _power(abs(hi), count, mul_up), -_power(abs(hi), count, mul_down)),
    )


def pown(x: Span, whole: Span) -> Span:
    power = _natural_power(x, abs(whole.lo))
    return shortcut(
        whole.lo >= 0,
        lambda: power,
        lambda: select(whole.lo >= 0, power, div(Span(1.0, 1.0), power)),
    )


# The second argument must be one whole number, at most 2**52 in size.
POWN: Primitive = Primitive(
    name="pown",
    arity=2,
    enclose=pown,
    partials=lambda result, x, whole: (whole * POWN(x, whole - 1), 0),
    narrow=keep_arguments,
    regularity=lambda x, whole: select(whole.lo < 0, pole_at_zero(x), SMOOTH),
)
