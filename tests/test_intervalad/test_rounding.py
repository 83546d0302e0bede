"""Directed rounding is the tightest, in plain Python and inside kernels."""

import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from intervalad import Interval, engine, rounding
from tests.soundness import EFFORT, LARGEST, NASTY, random_float

EXACT = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv}
finite = st.sampled_from(NASTY) | st.floats(-LARGEST, LARGEST)


def assert_tightest(name, a, b, lo, hi):
    if name == "sqrt":
        assert Fraction(lo) ** 2 <= abs(a) <= Fraction(hi) ** 2, (a, lo, hi)
        is_float = abs(a) in (Fraction(lo) ** 2, Fraction(hi) ** 2)
    elif name == "div" and b == 0:
        return
    else:
        exact = EXACT[name](Fraction(a), Fraction(b))
        assert lo <= exact <= hi, (name, a, b, lo, hi)
        is_float = exact in (lo, hi)
    assert hi == (lo if is_float else math.nextafter(lo, math.inf)), (name, a, b, lo, hi)


def check_plain(name, a, b):
    args = (abs(a),) if name == "sqrt" else (a, b)
    lo, hi = (getattr(rounding, f"{name}_{way}")(*args) for way in ("down", "up"))
    assert_tightest(name, a, b, lo, hi)


@pytest.mark.parametrize("name", [*EXACT, "sqrt"])
@given(a=finite, b=finite)
def test_plain_python(name, a, b):
    check_plain(name, a, b)


@engine.kernel
def round_both_ways(pairs, out):
    for k in range(len(pairs)):
        a, b = pairs[k, 0], pairs[k, 1]
        out[k, 0, 0], out[k, 0, 1] = engine.add_down(a, b), engine.add_up(a, b)
        out[k, 1, 0], out[k, 1, 1] = engine.sub_down(a, b), engine.sub_up(a, b)
        out[k, 2, 0], out[k, 2, 1] = engine.mul_down(a, b), engine.mul_up(a, b)
        out[k, 3, 0], out[k, 3, 1] = engine.div_down(a, b), engine.div_up(a, b)
        out[k, 4, 0], out[k, 4, 1] = engine.sqrt_down(abs(a)), engine.sqrt_up(abs(a))


def test_kernels_and_plain_python_at_the_edges_of_the_range():
    rng = random.Random(0)
    pairs = [(a, b) for a in NASTY for b in NASTY[::3]]
    pairs += [(random_float(rng), random_float(rng)) for _ in range(500 * EFFORT)]
    out = np.empty((len(pairs), 5, 2))
    round_both_ways(np.array(pairs), out)
    for (a, b), results in zip(pairs, out.tolist(), strict=True):
        for name, (lo, hi) in zip([*EXACT, "sqrt"], results, strict=True):
            assert_tightest(name, a, b, lo, hi)
            check_plain(name, a, b)


def test_array_products_and_quotients_match_plain_python_at_the_edges():
    rng = random.Random(0)
    ends = [*NASTY, 0.0, -0.0, math.inf, -math.inf] * 20
    ends += [random_float(rng) for _ in range(len(ends))]
    pairs = (sorted(rng.sample(ends, 2)) for _ in range(4000 * EFFORT))
    pairs = [pair for pair in pairs if pair[0] < math.inf and pair[1] > -math.inf]
    x, y = (Interval.from_pairs(part) for part in (pairs, pairs[::-1]))
    for operation in EXACT.values():
        together = operation(x, y)
        assert all(together[k] == operation(x[k], y[k]) for k in range(len(pairs)))


def test_infinite_operands_are_exact():
    assert rounding.mul_down(0.0, math.inf) == rounding.mul_up(-math.inf, 0.0) == 0
    assert rounding.add_down(math.inf, -LARGEST) == rounding.mul_down(math.inf, 5e-324) == math.inf
    assert rounding.div_down(-1.0, math.inf) == rounding.div_up(1.0, math.inf) == 0
    assert rounding.sqrt_down(math.inf) == rounding.div_down(1.0, 0.0) == math.inf
