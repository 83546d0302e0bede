"""The sine and the cosine."""

import math
from typing import NamedTuple

from intervalad.lanes import minimum, mul_add, select
from intervalad.primitives.angles import Angle, U, modulo, reduce_angle
from intervalad.primitives.base import Primitive, Span, hull, intersect, keep_arguments
from intervalad.primitives.series import horner
from intervalad.rounding import add_down, add_up

UNIT = Span(-1.0, 1.0)

# Taylor's series in z = r**2 < 0.618: sin r = r + r z S(z), and cos r = 1 + z C(z).
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(1, 8))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(1, 9))


class Estimate(NamedTuple):
    """A value within `error` of `lead + rest`. The error covers one more rounding of `rest`."""

    lead: float
    rest: float
    error: float

    def span(self) -> Span:
        return Span(
            add_down(self.lead, self.rest - self.error), add_up(self.lead, self.rest + self.error)
        )


def _sine(x: float, angle: Angle, shift: int) -> Estimate:
    """The sine of `x`, which reduces to `angle`, plus `shift` quarter turns."""
    # Errors, in units of u * |lead| * z. Sine: |S| <= 1/6 carries 7.2 roundings (z, lead * z, 2.2
    # in Horner's rule, product, sum, `span`), 1.2; truncation z**7 / 17!, 0.88; the tail's slope
    # taken as 1, 0.5. Cosine: |C| <= 1/2 carries 5.3, 2.65; truncation z**8 / 18!, 0.03; the tail's
    # slope taken as -r, 0.11. Both stay below 3. The term in |r| covers the reduction and the
    # roundings of the tail, and two subnormal steps cover underflow.
    r, z = angle.head, angle.head * angle.head
    quadrant = modulo(angle.quarters + shift, 4)
    odd = abs(quadrant - 2) == 1
    lead, series = select(odd, (1.0, horner(z, _COSINE)), (r, horner(z, _SINE)))
    rest = mul_add(lead * z, series, select(odd, -r * angle.tail, angle.tail))
    error = mul_add(abs(lead * z), 3 * U, mul_add(abs(r), 2.0**-100, angle.noise))
    lead, rest = select(quadrant >= 2, (-lead, -rest), (lead, rest))
    return Estimate(lead, rest, error + minimum(abs(x), 1e-323))


def _quarters_inside(start: Angle, end: Angle) -> tuple[float, float]:
    """The first multiple of pi / 2 in a span under 7 wide, and how many more follow (or -1)."""
    first = select(start.head > 0, start.quarters + 1, start.quarters)
    last = select(end.head < 0, end.quarters - 1, end.quarters)
    return first, modulo(last - first + 1, 8) - 1


def _wave(x: Span, shift: int) -> Span:
    # A whole period stands in for any wider span, which keeps its ends off the slow reduction.
    x = select(x.hi - x.lo < 7, x, Span(0.0, 6.5))
    start, end = reduce_angle(x.lo), reduce_angle(x.hi)
    ends = intersect(hull(_sine(x.lo, start, shift).span(), _sine(x.hi, end, shift).span()), UNIT)
    first, more = _quarters_inside(start, end)
    to_peak = modulo((1 - shift) - first, 4)
    to_trough = select(to_peak < 2, to_peak + 2, to_peak - 2)
    return Span(select(to_trough <= more, -1.0, ends.lo), select(to_peak <= more, 1.0, ends.hi))


def _approximate_wave(x: float, shift: int) -> float:
    lead, rest, _ = _sine(x, reduce_angle(x), shift)
    return lead + rest + (x - x)  # NaN for an infinity


def sin(x: Span) -> Span:
    return _wave(x, 0)


def cos(x: Span) -> Span:
    return _wave(x, 1)


SIN: Primitive = Primitive(
    name="sin",
    arity=1,
    enclose=sin,
    partials=lambda result, x: (COS(x),),
    narrow=keep_arguments,
    approximate=lambda x: _approximate_wave(x, 0),
)
COS: Primitive = Primitive(
    name="cos",
    arity=1,
    enclose=cos,
    partials=lambda result, x: (-SIN(x),),
    narrow=keep_arguments,
    approximate=lambda x: _approximate_wave(x, 1),
)
