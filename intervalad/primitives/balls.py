"""Double-double numbers that carry their own error bound, for functions built from several steps.

Here and in the modules that use them, `u` is 2**-53, the relative error of one rounding.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from intervalad.lanes import divide, mul_add, sqrt
from intervalad.primitives.base import Span
from intervalad.primitives.series import fast_two_sum, horner, two_product, two_sum
from intervalad.rounding import add_down, add_up

UNIT = 2.0**-53
_SECOND_ORDER = 2.0**-100  # 64 u**2
_UNDERFLOW = 2.0**-960  # covers a product too small for `two_product`, and any that underflows


def bracket(head: float, tail: float, radius: float) -> Span:
    """`head + tail`, give or take a radius that also covers the rounding of `tail +- radius`."""
    return Span(add_down(head, tail - radius), add_up(head, tail + radius))


class Ball(NamedTuple):
    """A real number within `radius` of `head + tail`, where `abs(tail) <= u * abs(head)`.

    Sizes must stay below 2**990. Radii are rounded to nearest and ignore the tails, so each step
    may leave them short by a relative 2**-29; `span` makes up for thousands of steps.
    """

    head: float
    tail: float = 0.0
    radius: float = 0.0

    @staticmethod
    def around(number: Fraction) -> "Ball":
        """A constant, of which `number` gives at least 35 digits."""
        head = float(number)
        return Ball(head, float(number - Fraction(head)), _SECOND_ORDER * abs(head))

    def span(self) -> Span:
        """The floats on either side."""
        radius = mul_add(self.radius, 1 + 2.0**-16, 4 * UNIT * abs(self.tail))
        return bracket(self.head, self.tail, radius)

    def scaled(self, factor: float) -> "Ball":
        """The product with plus or minus a power of two."""
        radius = mul_add(self.radius, abs(factor), _UNDERFLOW)
        return Ball(self.head * factor, self.tail * factor, radius)

    def plus(self, other: "Ball") -> "Ball":
        """The sum. Only the two additions of tails are rounded, and those may be of any size."""
        head, error = two_sum(self.head, other.head)
        tails = self.tail + other.tail
        tail = tails + error
        radius = mul_add(abs(tails) + abs(tail), UNIT, self.radius + other.radius)
        return Ball(*two_sum(head, tail), radius)

    def minus(self, other: "Ball") -> "Ball":
        """The difference."""
        return self.plus(Ball(-other.head, -other.tail, other.radius))

    def times(self, other: "Ball") -> "Ball":
        """The product. Four roundings and the tails' own product cost 8 u**2 of it."""
        head, error = two_product(self.head, other.head)
        tail = mul_add(self.head, other.tail, mul_add(self.tail, other.head, error))
        radius = mul_add(abs(head), _SECOND_ORDER, _UNDERFLOW)
        radius = mul_add(other.radius, abs(self.head), radius)
        radius = mul_add(self.radius, abs(other.head) + other.radius, radius)
        return Ball(*fast_two_sum(head, tail), radius)

    def over(self, other: "Ball") -> "Ball":
        """The quotient, for a divisor whose radius is below 2**-30 of its size."""
        inverse = divide(1.0, other.head)
        head = self.head * inverse
        product, error = two_product(head, other.head)
        # The remainder is at most 4 u of the dividend. Its four roundings cost 10 u**2 of the
        # quotient, and taking `inverse` for the true reciprocal 12 u**2.
        remainder = mul_add(-head, other.tail, ((self.head - product) - error) + self.tail)
        inherited = mul_add(other.radius, abs(head), self.radius + _UNDERFLOW)
        radius = mul_add(inherited, abs(inverse), mul_add(abs(head), _SECOND_ORDER, _UNDERFLOW))
        return Ball(*fast_two_sum(head, remainder * inverse), radius)

    def root(self) -> "Ball":
        """The square root of a number above 2**-900. One Newton step leaves less than 8 u**2."""
        head = sqrt(self.head)
        square, error = two_product(head, head)
        inverse = divide(1.0, head)
        tail = (((self.head - square) - error) + self.tail) * (0.5 * inverse)
        return Ball(*fast_two_sum(head, tail), mul_add(self.radius, inverse, _SECOND_ORDER * head))


ONE = Ball(1.0)


def power_series(
    coefficient: Callable[[int], Fraction], reach: float, precise: int
) -> Callable[[Ball], Ball]:
    """The sum of `coefficient(n) * x**n`, for `abs(x) <= reach`.

    The first `precise` terms are summed as balls. From there on, each term must be at most a
    quarter of the one before. In units of the first such coefficient, term `i` then errs by
    `(3 i + 2) u / 4**i` (Horner's rule, the coefficient, the tail of `x`), which sums to 4 u. The
    terms left out add less than u, and the slope is at most 16/9 of the second coefficient.
    """
    leading = [Ball.around(coefficient(n)) for n in range(precise)]
    rest = [float(coefficient(precise))]
    while True:
        following = float(coefficient(precise + len(rest)))
        if abs(following) * reach > abs(rest[-1]) / 4:
            raise ValueError("the series falls too slowly for its error bound")
        if abs(following) * reach ** len(rest) < 0.7 * UNIT * abs(rest[0]):
            break
        rest.append(following)

    def evaluate(x: Ball) -> Ball:
        radius = mul_add(x.radius, 2 * abs(rest[1]), 5 * UNIT * abs(rest[0]))
        total = Ball(horner(x.head, rest), 0.0, radius)
        for term in reversed(leading):
            total = total.times(x).plus(term)
        return total

    return evaluate
