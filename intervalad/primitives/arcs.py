"""The inverse trigonometric functions' enclosures. Each is the polar angle of some point."""

import math

from intervalad.lanes import (
    divide,
    exponent,
    maximum,
    minimum,
    mul_add,
    negate,
    power_of_two,
    select,
    sqrt,
)
from intervalad.primitives.angles import HALF_PI_HEAD, HALF_PI_TAIL, Estimate, Pair, U, divide_pairs
from intervalad.primitives.base import Span
from intervalad.primitives.series import fast_two_sum, horner, two_product, two_sum

# Taylor's series in z = w**2 < 0.1716: arctan w = w + w z A(z).
_ARCTAN = tuple((-1) ** n / (2 * n + 1) for n in range(1, 21))


def _add_pairs(a: Pair, b: Pair) -> Pair:
    head, tail = two_sum(a[0], b[0])
    return two_sum(head, tail + (a[1] + b[1]))


def _upper_angle(height: Pair, width: Pair, leftward: bool) -> Estimate:
    """The angle of the point (width, height), or (-width, height), and 0 at the origin.

    Both are at least 0, and the larger is 0 or from 2**-52 to 4.
    """
    steep = height[0] > width[0]
    small, large = select(steep, (width, height), (height, width))
    # Above tan(pi / 8), measure from the diagonal: arctan q = pi / 4 + arctan((q - 1) / (q + 1)).
    diagonal = small[0] > 0.4142 * large[0]
    w, tail = divide_pairs(
        select(diagonal, _add_pairs(small, (-large[0], -large[1])), small),
        select(diagonal, _add_pairs(small, large), (maximum(large[0], 2.0**-52), large[1])),
    )
    tiny = abs(w) < 2.0**-900  # the tail may have underflowed, so count w as merely rounded
    z = w * w
    rest = mul_add(w * z, horner(z, _ARCTAN), select(tiny, 0.0, mul_add(-z, tail, tail)))
    eighths = select(diagonal, 1.0, 0.0)
    eighths = select(steep, 2 - eighths, eighths)
    eighths = select(leftward, 4 - eighths, eighths)
    w, rest = select(steep ^ leftward, (-w, -rest), (w, rest))
    # The head of pi ends in three zero bits, so its product is exact.
    lead, carry = fast_two_sum(eighths * (HALF_PI_HEAD / 2), w)
    # Errors, in units of u * |w| * z: |A| <= 1/3 carries 8.5 roundings (z, w * z, 2.5 in Horner's
    # rule, product, two sums, `span`), 2.9; truncation z**20 / 43, 0.11; the slope of a tail below
    # 3 u |w| taken as 1 - z, 0.52. The pairs lose under 256 u**2 of the result.
    error = mul_add(abs(w * z), 4 * U, abs(lead) * select(tiny & (eighths == 0), U, 2.0**-98))
    return Estimate(lead, rest + mul_add(eighths, HALF_PI_TAIL / 2, carry), error)


def _with_underflow(angle: Estimate, height: float) -> Estimate:
    """Allow for half a subnormal step each in scaling and in dividing, unless the height is 0."""
    return angle._replace(error=angle.error + minimum(abs(height), 5e-324))


def polar_angle(y: float, x: float) -> Estimate:
    """The angle of the point (x, abs(y)). One of the two may be infinite."""
    height, width = abs(y), abs(x)
    larger = maximum(height, width)
    scale = power_of_two(-minimum(maximum(exponent(larger), -1022.0), 1022.0))
    height, width = select(
        larger < math.inf,
        (height * scale, width * scale),
        select(height > width, (1.0, 0.0), (0.0, 1.0)),
    )
    angle = _upper_angle((height, 0.0), (width, 0.0), x < 0)
    return _with_underflow(angle, select(larger < math.inf, y, 0.0))


def _other_leg(x: float) -> Pair:
    """`sqrt(1 - x**2)` within 16 u**2: near 1 the difference is exact; then one Newton step."""
    square, error = two_product(x, x)
    head, tail = _add_pairs((1.0, 0.0), (-square, -error))
    root = sqrt(head)
    square, error = two_product(root, root)
    step = select(root > 0, divide(((head - square) - error) + tail, 2 * root), 0.0)
    return fast_two_sum(root, step)


def arctan_at(x: float) -> Estimate:
    return polar_angle(x, 1.0).negated(x < 0)


def arcsin_at(x: float) -> Estimate:
    return _with_underflow(_upper_angle((abs(x), 0.0), _other_leg(x), False), x).negated(x < 0)


def arccos_at(x: float) -> Estimate:
    return _upper_angle(_other_leg(x), (abs(x), 0.0), x < 0)


def _within_unit(x: float) -> float:
    return minimum(maximum(x, -1.0), 1.0)


def arctan(x: Span) -> Span:
    return Span(arctan_at(x.lo).span().lo, arctan_at(x.hi).span().hi)


def arcsin(x: Span) -> Span:
    return Span(arcsin_at(_within_unit(x.lo)).span().lo, arcsin_at(_within_unit(x.hi)).span().hi)


def arccos(x: Span) -> Span:
    return Span(arccos_at(_within_unit(x.hi)).span().lo, arccos_at(_within_unit(x.lo)).span().hi)


def _signed_angle(y: float, x: float, below: bool) -> Span:
    lo, hi = polar_angle(y, x).span()
    lo = maximum(lo, 0.0)
    return select(below, Span(-hi, -lo), Span(lo, hi))


def arctan2(y: Span, x: Span) -> Span:
    # Each extreme is at a corner, or where the box meets the negative x axis: pi on it, and -pi
    # just below. The origin itself does not count.
    dips = y.lo < 0
    least = select(
        dips,
        (select(x.lo < 0, minimum(y.hi, 0.0), y.lo), x.lo),
        select(x.hi > 0, (y.lo, x.hi), (y.hi, select(y.hi > 0, x.hi, -1.0))),
    )
    rises = (y.hi > 0) | ((y.hi == 0) & ((x.lo < 0) | (x.hi > 0)))
    most = select(
        rises,
        (select(x.lo < 0, maximum(y.lo, 0.0), y.hi), x.lo),
        (select(x.hi > 0, y.hi, y.lo), x.hi),
    )
    return Span(_signed_angle(*least, dips).lo, _signed_angle(*most, negate(rises)).hi)
