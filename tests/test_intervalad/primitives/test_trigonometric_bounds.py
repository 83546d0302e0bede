"""The derived error bounds hold by themselves, before outward rounding can hide a shortfall."""

import math
import random

import pytest

from intervalad.primitives import arcs, sinc, waves
from intervalad.primitives.angles import HALF_PI, U, reduce_angle
from tests import oracle
from tests.oracle import mp
from tests.soundness import EFFORT, NASTY, random_float

ESTIMATES = {
    "sin": lambda x: waves.sine_at(x, reduce_angle(x), 0),
    "cos": lambda x: waves.sine_at(x, reduce_angle(x), 1),
    "tan": lambda x: waves.tangent_at(x, reduce_angle(x)),
    "arcsin": arcs.arcsin_at,
    "arccos": arcs.arccos_at,
    "arctan": arcs.arctan_at,
    "sinc": lambda x: sinc._sinc_at(abs(x)),
}


def arguments():
    """Mostly next to the ends of the reduced ranges, where the series are at their worst."""
    rng = random.Random(0)
    edges = [math.pi / 4, 3 * math.pi / 4, math.sqrt(2) - 1, math.sin(math.pi / 8), 1.0]
    near_edges = [rng.choice(edges) * rng.uniform(0.98, 1.02) for _ in range(200 * EFFORT)]
    return [*NASTY, *near_edges, *(random_float(rng) for _ in range(100 * EFFORT))]


def test_pi_has_the_digits_that_it_claims():
    assert abs(mp.mpf(HALF_PI.numerator) / HALF_PI.denominator - mp.pi / 2) < mp.ldexp(1, -1260)


def test_the_reduction_is_within_its_noise():
    for x in arguments() + [k * (math.pi / 2) for k in (29, 9206271, 10680707, 2**30 + 1)]:
        quarters, head, tail, noise = reduce_angle(x)
        error = x - (quarters * mp.pi / 2 + head + tail)
        error -= 4 * mp.pi * mp.nint(error / (4 * mp.pi))
        assert abs(error) <= noise + mp.ldexp(abs(head), -102), x
        assert abs(head) < 0.786 and abs(tail) <= U * abs(head), x


@pytest.mark.parametrize("name", ESTIMATES)
def test_an_estimate_is_within_its_error(name):
    for x in arguments():
        if (exact := oracle.value(name, x)) is not None:
            lead, rest, error = ESTIMATES[name](x)
            assert abs(exact - lead - rest) <= error, x


def test_the_landmarks_of_sinc():
    trough = mp.findroot(lambda x: mp.tan(x) - x, 4.4934)
    assert sinc._LEAST <= mp.sinc(trough) < sinc._LEAST + 1e-15
    assert trough > sinc._FALLS_UNTIL
    assert mp.sinc(sinc._HIGHEST_UNTIL) > 1 / (2 * mp.pi)
