"""The widths in docs/reference/functions.md hold where argument reductions are at their worst."""

import math
import random

import pytest

from intervalad.primitives.base import Span
from tests import oracle, soundness
from tests.oracle import mp

ULPS = {"sinc": 6}  # and 4 for the others


def next_to_quarter_turns(exponent):
    """The floats `q * 2**(exponent - 52)` that come closest to a multiple of pi / 2.

    Their `q` are the last denominators below 2**53 of a continued fraction's convergents.
    """
    top, bottom = int(mp.ldexp(2 / mp.pi, exponent - 52 + 300)) % 2**300, 2**300
    denominators = [0, 1]
    while (q := bottom // top * denominators[-1] + denominators[-2]) < 2**53:
        denominators.append(q)
        top, bottom = bottom % top, top
    return [math.ldexp(q, exponent - 52) for q in denominators[-2:]]


HARD_ANGLES = [x for exponent in range(1024) for x in next_to_quarter_turns(exponent)]


def check_widths(name, points):
    boxes = [(Span(x, x),) for x in points]
    for x, box, (in_sweep,) in zip(points, boxes, soundness.swept(name, boxes), strict=True):
        if (exact := oracle.value(name, x)) is not None:
            for lo, hi, _ in (in_sweep, soundness.plain(name, box)):
                assert lo <= exact <= hi, x
                assert oracle.ulps_away(exact, lo, hi) <= ULPS.get(name, 4), x


def test_the_hard_angles_hold_the_known_worst_cases():
    assert {14461176.67027838, 6381956970095103 * 2.0**797} <= set(HARD_ANGLES)


@pytest.mark.parametrize("name", ["sin", "cos", "tan", "sinc"])
def test_angles_next_to_quarter_turns(name):
    # Doubling an odd multiple of pi / 2 gives a zero of the sine.
    doubled = [-2 * x for x in HARD_ANGLES if x < 2.0**30]
    check_widths(name, HARD_ANGLES + doubled)


@pytest.mark.parametrize(
    ("names", "edges"),
    [
        ("sin cos tan sinc", [k * math.pi / 4 for k in (1, 3, 19, 45, 2**24 + 1, 2**26 + 1)]),
        ("arcsin arccos", [math.sin(math.pi / 8), math.cos(math.pi / 8)]),
        ("arctan", [math.sqrt(2) - 1, math.sqrt(2) + 1]),
        ("exp expm1 sinh cosh tanh", [k * math.log(2) / 4 for k in (1, 2, 6, 22, 3542)]),
        ("exp2 exp10", [0.5, math.log10(2) / 2]),
        ("log log2 log10 xlogx", [math.sqrt(0.5), math.sqrt(2)]),
    ],
)
def test_the_ends_of_the_reduced_ranges(names, edges):
    rng = random.Random(0)
    points = [s * (e + rng.uniform(-0.02, 0.02)) for e in edges for s in (-1, 1) for _ in range(20)]
    for name in names.split():
        check_widths(name, points)
