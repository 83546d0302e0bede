"""The enclosures of the sine, the cosine and the tangent."""

import math
from fractions import Fraction

from intervalad.lanes import divide, minimum, mul_add, select
from intervalad.primitives.angles import Angle, Estimate, U, divide_pairs, modulo, reduce_angle
from intervalad.primitives.base import ENTIRE, Span, hull, intersect
from intervalad.primitives.series import fast_two_sum, horner

UNIT = Span(-1.0, 1.0)


def _tangent_series(count: int) -> tuple[float, ...]:
    """T(z) = 3 - z - 2 sum(s[n] z**n), where s[n] sums t**(-2 n) over the roots t > 0 of tan t = t.

    These are Rayleigh's sums for the Bessel function of order 3/2, with Kishore's recurrence.
    """
    s = {1: Fraction(1, 10)}
    for n in range(2, count):
        s[n] = sum(s[k] * s[n - k] for k in range(1, n)) / Fraction(2 * n + 3, 2)
    return (3.0, *(float(-2 * s[n] - (n == 1)) for n in s))


# Taylor's series in z = r**2 < 0.618:
# sin r = r + r z S(z), cos r = 1 + z C(z), and tan r = r + r z / T(z).
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(1, 8))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(1, 9))
_TANGENT = _tangent_series(12)


def sine_at(x: float, angle: Angle, shift: int) -> Estimate:
    """The sine of `x`, which reduces to `angle`, plus `shift` quarter turns."""
    # Errors, in units of u * |lead| * z. Sine: |S| <= 1/6 carries 7.2 roundings (z, lead * z, 2.2
    # in Horner's rule, product, sum, `span`), 1.2; truncation z**7 / 17!, 0.88; the tail's slope
    # taken as 1, 0.5. Cosine: |C| <= 1/2 carries 5.25, 2.63; truncation z**8 / 18!, 0.03; the
    # tail's slope taken as -r, 0.11. Both stay below 2.8. The term in |r| covers the reduction and
    # the roundings of the tail, and two subnormal steps cover underflow.
    r, z = angle.head, angle.head * angle.head
    quadrant = modulo(angle.quarters + shift, 4)
    odd = abs(quadrant - 2) == 1
    lead, series = select(odd, (1.0, horner(z, _COSINE)), (r, horner(z, _SINE)))
    rest = mul_add(lead * z, series, select(odd, -r * angle.tail, angle.tail))
    error = mul_add(abs(lead * z), 2.8 * U, mul_add(abs(r), 2.0**-100, angle.noise))
    return Estimate(lead, rest, error + minimum(abs(x), 1e-323)).negated(quadrant >= 2)


def tangent_at(x: float, angle: Angle) -> Estimate:
    """The tangent of `x`, which reduces to `angle`."""
    # Errors, in units of u * |excess|: z, r * z, the quotient, the sum and `span`, 5; T > 2.25 has
    # one rounding, and 4.1 in a part below 0.75, 2.4; its terms fall 32-fold, so truncation is
    # 0.01. The slope is at most 2.01, which scales the errors of the reduction and the tail.
    r, z = angle.head, angle.head * angle.head
    excess = divide(r * z, horner(z, _TANGENT))
    rest = mul_add(angle.tail, mul_add(r + excess, r + excess, 1.0), excess)
    error = mul_add(abs(excess), 7.5 * U, mul_add(abs(r), 2.0**-99, 3 * angle.noise))
    even = Estimate(r, rest, error + minimum(abs(x), 1e-323))
    # A quarter turn on it is -1 / tan r, whose slope in tan r is its own square.
    lead, rest = divide_pairs((-1.0, 0.0), fast_two_sum(r, rest))
    odd = Estimate(lead, rest, mul_add(1.01 * error, lead * lead, abs(lead) * 2.0**-100))
    return select(modulo(angle.quarters, 2) == 1, odd, even)


def _reduce_ends(x: Span) -> tuple[Span, Angle, Angle]:
    # A whole period stands in for any wider span, which keeps its ends off the slow reduction.
    x = select(x.hi - x.lo < 7, x, Span(0.0, 6.5))
    return x, reduce_angle(x.lo), reduce_angle(x.hi)


def _quarters_inside(start: Angle, end: Angle) -> tuple[float, float]:
    """The first multiple of pi / 2 in a span under 7 wide, and how many more follow (or -1)."""
    first = select(start.head > 0, start.quarters + 1, start.quarters)
    last = select(end.head < 0, end.quarters - 1, end.quarters)
    return first, modulo(last - first + 1, 8) - 1


def wave(x: Span, shift: int) -> Span:
    """The sine for a shift of 0, and the cosine for 1."""
    x, start, end = _reduce_ends(x)
    ends = hull(sine_at(x.lo, start, shift).span(), sine_at(x.hi, end, shift).span())
    ends = intersect(ends, UNIT)
    first, more = _quarters_inside(start, end)
    to_peak = modulo((1 - shift) - first, 4)
    to_trough = select(to_peak < 2, to_peak + 2, to_peak - 2)
    return Span(select(to_trough <= more, -1.0, ends.lo), select(to_peak <= more, 1.0, ends.hi))


def tan(x: Span) -> Span:
    x, start, end = _reduce_ends(x)
    first, more = _quarters_inside(start, end)
    ends = Span(tangent_at(x.lo, start).span().lo, tangent_at(x.hi, end).span().hi)
    return select(modulo(1 - first, 2) <= more, ENTIRE, ends)


def holds_pole(x: Span) -> bool:
    """Whether an odd multiple of pi / 2 lies in the span."""
    first, more = _quarters_inside(*_reduce_ends(x)[1:])
    return modulo(1 - first, 2) <= more
