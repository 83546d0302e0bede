"""The error bounds that the elementary functions rest on, before rounding to floats hides them."""

import math
import operator
import random
from fractions import Fraction

import pytest
from mpmath import mp

from intervalad.primitives import exp_log
from intervalad.primitives.balls import UNIT, Ball, power_series


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workprec(400):
        yield


def random_ball(rng, lo, hi):
    head = rng.uniform(lo, hi)
    return Ball(head, head * UNIT * rng.uniform(-1, 1), abs(head) * rng.choice([0, 2.0**-70]))


def edges(ball):
    return [mp.mpf(ball.head) + ball.tail + side * ball.radius for side in (-1, 1)]


def holds(ball, exact):
    return abs(exact - ball.head - ball.tail) <= ball.radius * (1 + 2.0**-29)


@pytest.mark.parametrize(
    ("method", "operation"),
    [
        (Ball.plus, operator.add),
        (Ball.minus, operator.sub),
        (Ball.times, operator.mul),
        (Ball.over, operator.truediv),
        (lambda a, b: a.root(), lambda a, b: mp.sqrt(a)),
    ],
)
def test_arithmetic_holds_the_exact_result(method, operation):
    rng = random.Random(0)
    for _ in range(300):
        a, b = random_ball(rng, 0, 4), random_ball(rng, -4, 4)
        assert all(holds(method(a, b), operation(x, y)) for x in edges(a) for y in edges(b))


def test_exponentials_keep_their_bounds():
    rng = random.Random(1)
    for reach in (1e-9, 0.4, 760) * 300:
        x = random_ball(rng, -reach, reach)
        k, r, rest, size = exp_log.reduce_exp(x.head)
        scaled = mp.ldexp(mp.exp(x.head), -int(k))
        assert abs(scaled - 1 - r - rest) <= 7.5 * UNIT * size
        assert holds(exp_log.exp_parts(x.head)[0], scaled - 1)
        assert all(holds(exp_log.scaled_exp(x)[0], mp.ldexp(mp.exp(e), -int(k))) for e in edges(x))


def test_logarithms_keep_their_bounds():
    rng = random.Random(2)
    for reach in (1e-9, 0.5, 1000) * 300:
        a = 2 ** rng.uniform(-reach, reach)
        for log, precision in ((exp_log.rough_log_ball, 1.4), (exp_log.log_ball, 1e-3)):
            assert holds(log(a), mp.log(a))
            assert log(a).radius <= precision * UNIT * abs(math.log(a))
        x = random_ball(rng, -min(reach, 0.9), reach)
        assert all(holds(exp_log.log1p_ball(x, 0.0), mp.log1p(e)) for e in edges(x))


def test_a_series_that_falls_slowly_is_refused():
    with pytest.raises(ValueError, match="too slowly"):
        power_series(lambda n: Fraction(1), 0.5, precise=0)
