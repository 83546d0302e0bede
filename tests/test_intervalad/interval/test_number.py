import copy
import math
import operator
import pickle
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from math import inf, nan

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import intervalad as ia
from intervalad import Interval
from intervalad.testing import intervals

I = Interval  # noqa: E741
ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.truediv]


@pytest.mark.parametrize(
    ("compute", "expected"),
    [
        (lambda: I(0, 2) * I(-inf, 5), I(-inf, 10)),
        (lambda: I(0) * I(3, inf), I(0)),
        (lambda: I(2, 3) / I(0, 4), I(0.5, inf)),
        (lambda: I(2, 3) / I(-1, 4), I.entire()),
        (lambda: I(2, 3) / I(0), I.empty()),
        (lambda: I(-3, -1) ** 2.0, I(1, 9)),
        (lambda: I(-3, -1) ** I(3), I(-27, -1)),
        (lambda: I(0) ** 0, I(1)),
        (lambda: ia.sqrt(I(-1, 9)), I(0, 3)),
        (lambda: ia.log(I(0, 1)), I(-inf, 0)),
        (lambda: ia.log(I(0)), I.empty()),
        (lambda: I(3e-170) * I(3e-170), I(0, 5e-324)),
        (lambda: I("0.7"), I(0.7, 0.7000000000000001)),
        (lambda: I(Decimal("0.7")), I("0.7")),
        (lambda: I(Fraction(7, 10)), I("0.7")),
        (lambda: I(2**53 + 1), I(2**53, 2**53 + 2)),
        (lambda: I([2**53 + 1, 0.5])[0], I(2**53, 2**53 + 2)),
        (lambda: I(np.array([2**53 + 1]))[0], I(2**53, 2**53 + 2)),
        (lambda: I(0) + (2**53 + 1), I(2**53, 2**53 + 2)),
        (lambda: I(["0.7", 0.7])[1], I(0.7)),
        (lambda: I(10**400), I(sys.float_info.max, inf)),
        (lambda: I("-1e-99999999999"), I(-5e-324, 0)),
        (lambda: I.from_pairs([(0, None)])[0], I(0, inf)),
        (lambda: I(mpmath.pi), ia.pi),
        (lambda: I(-ia.pi, ia.pi), I(-3.1415926535897936, 3.1415926535897936)),
        (lambda: np.minimum(I(1, 2), inf), I(1, 2)),
    ],
)
def test_exact_results(compute, expected):
    assert compute() == expected


@pytest.mark.parametrize(
    ("compute", "tightest"),
    [
        (lambda: ia.exp(I(2.0**-22)), I(1.0000002384186075, 1.0000002384186077)),
        (lambda: I(-1, 4) ** 1.5, I(0, 8)),
        (lambda: ia.sin(I(1e22)), I("-0.8522008497671888017727")),
        (lambda: ia.exp(I(-800)), I(0, 5e-324)),
        (lambda: ia.arctan2(I(-1, 0), I(-1)), I(-ia.pi, ia.pi)),
    ],
)
def test_results_within_a_few_ulp(compute, tightest):
    slack = 4 * math.ulp(tightest.mag)
    assert tightest in compute()
    assert compute() in tightest + I(-slack, slack)


@pytest.mark.parametrize(
    "ends",
    [
        (2, 1),
        (nan,),
        (0, nan),
        (inf,),
        (inf, -inf),
        ([0, 3], 2),
        ("[2, 1]",),
        ("one",),
        ([0, [1]],),
    ],
)
def test_bad_ends_are_refused(ends):
    with pytest.raises(ValueError, match=r"interval|end"):
        I(*ends)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: I(1j),
        lambda: I(None),
        lambda: I(1) + "1",
        lambda: math.sin(I(1)),
        lambda: int(I(1, 2)),
        lambda: list(I(1, 2)),
        lambda: operator.iadd(np.zeros(2), I(1)),
    ],
)
def test_wrong_types_are_refused(misuse):
    with pytest.raises(TypeError):
        misuse()


def test_membership_is_exact():
    assert inf not in I(0, inf)
    assert nan not in I.entire()
    assert Fraction(1, 10) in I("0.1")
    assert Fraction(1, 10) not in I(0.1)
    assert I("0.1") != Fraction(1, 10)
    assert [0.5, 2] in I([0, 1], [1, 2])
    assert [0.5, 3] not in I([0, 1], [1, 2])


def test_comparisons_answer_only_when_certain():
    assert (I(1, 4) < 5, I(1, 4) <= 4, I(1, 4) > 4, I(1, 4) < inf) == (True, True, False, True)
    assert (np.array([0, 5]) < I(1, 4)).tolist() == [True, False]
    for undecided in (lambda: I(1, 4) < 2, lambda: I(1, 4) < 4, lambda: I.empty() < 1):
        with pytest.raises(ia.UndecidedError):
            undecided()
    with pytest.raises(ia.UndecidedError):
        bool(I(0, 1))


def test_it_is_an_immutable_value():
    ends = np.array([1.0, 2.0])
    x = I(ends)
    joined = np.concatenate([x, ends])
    ends[0] = 7
    assert x[0] == joined[2] == 1
    with pytest.raises(ValueError, match="read-only"):
        x.lo[0] = 0
    with pytest.raises(AttributeError):
        x.lo = 0
    assert {I(1): "a", I(1, 2): "b"}[1] == "a"
    for value in (x, I(1, 2), I.empty()):
        assert np.all(pickle.loads(pickle.dumps(value)) == value)
        assert np.all(copy.deepcopy(value) == value)


@given(st.lists(st.tuples(*[intervals(allow_empty=True)] * 2), min_size=1, max_size=19))
def test_arrays_agree_with_scalars(pairs):
    x, y = I(pairs).T
    for operation in (*ARITHMETIC, operator.and_, operator.or_, np.maximum):
        assert list(operation(x, y)) == [operation(a, b) for a, b in pairs]
        assert list(operation(x, y[0])) == [operation(a, y[0]) for a in x]
    for measure in ("mid", "rad", "width", "mag", "mig"):
        np.testing.assert_array_equal(getattr(x, measure), [getattr(a, measure) for a in x])


def test_scalars_load_no_heavy_library():
    code = (
        "import sys, numpy as np, intervalad as ia; x = ia.Interval('0.1');"
        "print(np.sin(x * x + 2) ** 3 / ia.pi, x.rad, np.hypot(x, 1), x % 2);"
        "assert not {'llvmlite', 'scipy', 'mpmath', 'hypothesis'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@given(intervals())
def test_mpmath_round_trip(x):
    assert I(x.to_mpmath()) == x


@given(intervals(-1e100, 1e100), intervals(1e-100, 1e100))
def test_pyinterval_agrees(x, y):
    peer = pytest.importorskip("interval")
    assert I(x.to_pyinterval()) == x
    assert I(I.empty().to_pyinterval()).is_empty
    for operation in ARITHMETIC[:3]:
        assert operation(x, y) == I(operation(x.to_pyinterval(), y.to_pyinterval()))
    assert x / y in I(x.to_pyinterval() / y.to_pyinterval())  # it rounds a quotient twice
    # These are correctly rounded there, and so the tightest.
    assert I(peer.imath.exp(x.to_pyinterval())) in ia.exp(x)
    assert I(peer.imath.log(y.to_pyinterval())) in ia.log(y)
    assert I(peer.imath.atan(x.to_pyinterval())) in ia.arctan(x)


@pytest.mark.parametrize(
    "name", ["exp", "expm1", "log", "log2", "log10", "log1p", "sin", "cos", "tan", "sinh", "cosh"]
)
def test_pyinterval_agrees_on_points(name):
    peer = pytest.importorskip("interval")
    points = 10 ** np.random.default_rng(0).uniform(-6, 2.5, 100)
    tightest = I([getattr(peer.imath, name)(point) for point in points.tolist()])
    assert tightest in getattr(ia, name)(I(points))
    assert tightest in I([getattr(ia, name)(I(point)) for point in points])
