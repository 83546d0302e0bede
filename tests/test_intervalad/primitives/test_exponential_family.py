"""Special points, widths, levels and inverses of the exponentials, logarithms and powers."""

import math
import random
from fractions import Fraction

import pytest

from intervalad.engine import CONTINUOUS, DEFINED, EMPTY, PARTIAL, PRIMITIVES, SMOOTH
from intervalad.primitives.base import ENTIRE, Span, intersect
from tests import oracle, soundness

INF, LARGEST = math.inf, soundness.LARGEST


def as_box(args):
    return [Span(*map(float, a if isinstance(a, tuple) else (a, a))) for a in args]


def both_ways(name, *args):
    box = as_box(args)
    return [soundness.plain(name, box), soundness.swept(name, [box])[0][0]]


def widest(name, points):
    """The most ulp between an end and the true value, which each enclosure must hold."""
    boxes, worst = [as_box(point) for point in points], []
    for point, box, (swept,) in zip(points, boxes, soundness.swept(name, boxes), strict=True):
        exact = oracle.value(name, *point)
        for lo, hi, _ in (swept, soundness.plain(name, box)) if exact is not None else ():
            assert lo <= exact <= hi, point
            if abs(exact) < LARGEST / 2:
                worst.append((oracle.ulps_away(exact, lo, hi), point))
    return max(worst)


def hard_arguments():
    """All sizes, and the neighbours of 1, of 2 and of the edges of the argument reductions."""
    rng = random.Random(1)
    edges = [1, 2, 0.5, math.sqrt(2), math.sqrt(0.5), math.log(2) / 2, math.log(2) / 4, 20, 709.78]
    sizes = [2 ** rng.uniform(-1074, 1023) for _ in range(30)]
    sizes += [2 ** rng.uniform(-64, 10) for _ in range(60)] + [5e-324, 745.1, 2.0**100, LARGEST]
    sizes += [
        edge * (1 + side * 2.0**-k) for edge in edges for side in (-1, 1) for k in (4, 10, 30, 52)
    ]
    return [sign * size for size in sizes for sign in (-1, 1)]


@pytest.mark.parametrize(
    "name",
    [
        *("exp", "exp2", "exp10", "expm1", "log", "log2", "log10", "log1p", "xlogx", "cbrt"),
        *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh", "expit", "sech_squared"),
    ],
)
def test_elementary_functions_are_within_four_ulp(name):
    assert widest(name, [(a,) for a in hard_arguments()])[0] <= 4


@pytest.mark.parametrize("name", ["erf", "erfc", "gammaln"])
def test_special_functions_are_within_twenty_ulp(name):
    points = [(a,) for a in [*hard_arguments(), 2 * math.pi, 27.0] if a > 0 or name != "gammaln"]
    assert widest(name, points)[0] <= 20


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_polygamma_is_tight_away_from_the_zero_of_digamma(order):
    assert widest("polygamma", [(a, order) for a in (1e-9, 0.3, 4.5, 11.9, 12.1, 1e5)])[0] <= 60


@pytest.mark.parametrize("name", ["pow", "power", "pown"])
def test_powers_are_within_four_ulp_from_underflow_to_overflow(name):
    rng, points = random.Random(2), []
    for base in hard_arguments():
        y = rng.uniform(-750, 710) / math.log(abs(base)) if abs(base) != 1 else 0.5
        points += [(base, rng.choice([3, 4, 5, 6, 20, -1, -2, -7]))]
        points += [(base, max(min(round(y), 2**52), -(2**52)) if name == "pown" else y)]
    assert widest(name, points)[0] <= 4


def test_logaddexp_is_tight_and_never_overflows():
    points = [(0, 0), (1e308, 1e308), (0, -30), (0, -43), (-740, 0), (-1e308, 1e308), (-9, -8)]
    assert widest("logaddexp", points)[0] <= 4


@pytest.mark.parametrize(
    ("name", "args", "lo", "hi"),
    [
        *((name, [0], 1, 1) for name in ("exp", "exp2", "exp10", "cosh", "erfc")),
        *((name, [0], 0, 0) for name in ("expm1", "log1p", "sinh", "tanh", "arcsinh", "arctanh")),
        *((name, [0], 0, 0) for name in ("cbrt", "xlogx", "erf")),
        *((name, [1], 0, 0) for name in ("log", "log2", "log10", "arccosh", "xlogx", "gammaln")),
        ("exp", [2.0**-22], 1.0000002384186075, 1.0000002384186077),
        ("exp", [-800], 0, 5e-324),
        ("exp", [(800, INF)], LARGEST, INF),
        ("exp", [(-INF, 0)], 0, 1),
        ("exp2", [(-1074, 1023)], 5e-324, 2.0**1023),
        ("exp10", [(3, 22)], 1000, 1e22),
        ("expm1", [(-INF, 0)], -1, 0),
        ("log", [(0, 1)], -INF, 0),
        ("log2", [(5e-324, 8)], -1074, 3),
        ("log10", [(1000, 1e22)], 3, 22),
        ("tanh", [(-INF, INF)], -1, 1),
        ("arctanh", [(-1, 1)], -INF, INF),
        ("expit", [(0, INF)], 0.5, 1),
        ("erf", [(-INF, INF)], -1, 1),
        ("erfc", [(-INF, INF)], 0, 2),
        ("gammaln", [2], 0, 0),
        ("cbrt", [(-27, 8)], -3, 2),
        ("cbrt", [(5e-324, 208063.0**3)], 2.0**-358, 208063),
        ("pown", [(-2, 3), 3], -8, 27),
        ("pown", [(-2, 3), 20], 0, 3**20),
        ("pown", [(-2, 0), -3], -INF, -0.125),
        ("pown", [(-2, 4), -2], 1 / 16, INF),
        ("pown", [(-2, 4), -1], -INF, INF),
        ("pown", [(-INF, INF), 0], 1, 1),
        ("pown", [2, -1074], 5e-324, 5e-324),
        ("pown", [-1, 2**52 - 1], -1, -1),
        ("pow", [(0.25, 4), 0.5], 0.5, 2),
        ("pow", [(0.5, 4), (-1, 2)], 0.25, 16),
        ("pow", [0, (-1, 1)], 0, 0),
        ("power", [(-1, 4), 1.5], 0, 8),
        ("power", [(-3, -1), 2], 1, 9),
        ("power", [(-3, -1), (2.5, 3.5)], -27, -1),
        ("power", [0, 0], 1, 1),
        ("power", [1, (-INF, INF)], 1, 1),
    ],
)
def test_exact_ends(name, args, lo, hi):
    assert [found[:2] for found in both_ways(name, *args)] == [[lo, hi]] * 2


def test_a_whole_power_is_a_point_just_when_it_is_a_float():
    for base in (3, 1.5, -7, 10, 1 + 2.0**-26, 1 + 2.0**-27, 0.25):
        for n in range(-5, 40):
            exact = Fraction(base) ** n
            for lo, hi, _ in both_ways("pown", base, n):
                assert lo <= exact <= hi and (lo == hi) == (float(exact) == exact), (base, n)


@pytest.mark.parametrize(("name", "turn"), [("xlogx", 1 / math.e), ("gammaln", 1.4616321449683623)])
def test_a_valley_is_bounded_tightly_at_its_bottom(name, turn):
    for lo, _, _ in both_ways(name, (0, 3)):
        assert 0 <= oracle.value(name, turn) - lo < 2e-16


def test_gammaln_has_a_lower_bound_across_its_poles():
    for lo, hi, level in both_ways("gammaln", (-3, 2)):
        assert -1 < lo <= oracle.value("gammaln", -2.6) and (hi, level) == (INF, PARTIAL)


@pytest.mark.parametrize(
    ("x", "y", "numpy_level", "ieee_level"),
    [
        ((1, 2), (-1, 1), SMOOTH, SMOOTH),
        ((0, 4), 1.5, CONTINUOUS, CONTINUOUS),
        ((0, 4), (0, 1), DEFINED, PARTIAL),
        ((0, 4), -1, PARTIAL, PARTIAL),
        ((-1, 4), 1.5, PARTIAL, PARTIAL),
        ((-1, 4), 2, CONTINUOUS, PARTIAL),
        ((-2, -1), (1.5, 2.5), PARTIAL, EMPTY),
        ((-2, -1), (1.25, 1.75), EMPTY, EMPTY),
        (0, 0, CONTINUOUS, EMPTY),
        (0, -1, EMPTY, EMPTY),
    ],
)
def test_levels_of_real_powers(x, y, numpy_level, ieee_level):
    for name, level in (("power", numpy_level), ("pow", ieee_level)):
        assert [found[2] for found in both_ways(name, x, y)] == [level] * 2


def test_a_power_above_one_has_a_finite_slope_at_zero():
    ((in_base, _),) = soundness.swept("power", [as_box([(0, 4), 1.5])], order=1)
    assert in_base[:2] == [0, 3]


@pytest.mark.parametrize(
    ("name", "result", "args", "expected"),
    [
        ("exp", (0, 1), [ENTIRE], (-INF, 0)),
        ("log", (0, 1), [ENTIRE], (1, math.e)),
        ("tanh", (0, 0.5), [ENTIRE], (0, math.atanh(0.5))),
        ("cosh", (1, 2), [ENTIRE], (-math.acosh(2), math.acosh(2))),
        ("expit", (0.5, 0.75), [ENTIRE], (0, math.log(3))),
        ("logaddexp", (math.log(2), math.log(4)), [ENTIRE, 0], (0, math.log(3))),
        ("pown", (-8, 27), [ENTIRE, 3], (-2, 3)),
        ("pown", (16, 81), [(-1, 9), 4], (2, 3)),
        ("pown", (-1, -0.125), [ENTIRE, -3], (-2, -1)),
        ("power", (1, 8), [ENTIRE, 1.5], (1, 4)),
    ],
)
def test_narrowing_finds_the_preimage(name, result, args, expected):
    box = as_box(args)
    narrowed = PRIMITIVES[name].narrow(*as_box([result]), *box)[0]
    assert tuple(intersect(narrowed, box[0])) == pytest.approx(expected, abs=1e-14)
