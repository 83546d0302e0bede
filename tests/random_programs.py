"""Random small objectives, each with an independent 200-bit meaning, and a check of any bracket."""

import functools
import itertools
import operator
from typing import NamedTuple

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.prec = 200

# In place of an exact value: outside a domain, where floats give NaN, and at a pole.
NAN, POLE = object(), object()


def _of_positive(function):
    return lambda a: function(a) if a > 0 else POLE if a == 0 else NAN


def _same(function):
    return function, function


# name: (arity, on NumPy values, on mpmath numbers)
SMOOTH = {
    "add": (2, *_same(operator.add)),
    "sub": (2, *_same(operator.sub)),
    "mul": (2, *_same(operator.mul)),
    "square": (1, *_same(lambda a: a**2)),
    "cube": (1, *_same(lambda a: a**3)),
    "ratio": (2, *_same(lambda a, b: a / (1 + b**2))),
    "sin": (1, lambda a: np.sin(3 * a), lambda a: mp.sin(3 * a)),
    "cos": (1, np.cos, mp.cos),
    "bump": (1, lambda a: np.exp(-(a**2)), lambda a: mp.exp(-(a**2))),
    "tanh": (1, np.tanh, mp.tanh),
    "arctan": (1, np.arctan, mp.atan),
}
KINKED = {
    "abs": (1, np.abs, abs),
    "minimum": (2, np.minimum, min),
    "maximum": (2, np.maximum, max),
    "cusp": (1, lambda a: np.sqrt(np.abs(a)), lambda a: mp.sqrt(abs(a))),
}
BROKEN = {
    "sqrt": (1, np.sqrt, lambda a: mp.sqrt(a) if a >= 0 else NAN),
    "log": (1, np.log, _of_positive(mp.log)),
    "entropy": (1, lambda a: a * np.log(a), _of_positive(lambda a: a * mp.log(a))),
    "div": (2, operator.truediv, lambda a, b: a / b if b != 0 else POLE),
    "floor": (1, np.floor, mp.floor),
    "switch": (2, lambda a, b: np.where(a < b, a, b - 1), lambda a, b: a if a < b else b - 1),
}
OPERATIONS = SMOOTH | KINKED | BROKEN


class RandomProgram(NamedTuple):
    """A tree of ("x", index), ("c", value) and (operation, *subtrees). Call it like any f."""

    tree: tuple
    bounds: list

    def __call__(self, x):
        return _evaluate(self.tree, x, exact=False)

    def exact(self, x):
        """The value at 200 bits, or None where it is undefined."""
        value = _evaluate(self.tree, [mp.mpf(float(v)) for v in x], exact=True)
        return None if value is NAN or value is POLE else value


def _evaluate(tree, x, exact):
    head, *rest = tree
    if head == "x":
        return x[rest[0]]
    if head == "c":
        return mp.mpf(rest[0]) if exact else rest[0]
    args = [_evaluate(part, x, exact) for part in rest]
    return _apply_exactly(head, args) if exact else OPERATIONS[head][1](*args)


def _apply_exactly(head, args):
    """A NaN spreads as in floats, and compares as false. Nothing else gets past a pole."""
    if head == "switch" and args[0] is NAN:
        return _apply_exactly("sub", [args[1], 1])
    for undefined in (NAN, POLE):
        if any(arg is undefined for arg in args):
            return undefined
    return OPERATIONS[head][2](*args)


def random_number(rng):
    """Often a round one, so that kinks and minimisers fall on faces and cuts."""
    return float(rng.integers(-4, 5) / 2 if rng.random() < 0.6 else rng.uniform(-2, 2))


def random_tree(rng, variables, depth, names):
    """A tree that can be recorded. One like `tanh(1 / floor(x))` is rightly refused."""
    while True:
        tree = _any_tree(rng, variables, depth, names)
        if not _gets_past_a_pole(tree, 1 + max(variables)):
            return tree


def _gets_past_a_pole(tree, n):
    """Whether floats give a number on a whole region where a divisor or the like is zero."""
    points = np.random.default_rng(0).uniform(-2, 6, (n, 1000))

    def at_pole(tree):
        head, *rest = tree
        if head in ("x", "c"):
            return False
        here = head in ("div", "log", "entropy") and _evaluate(rest[-1], points, False) == 0
        return functools.reduce(operator.or_, map(at_pole, rest), here)

    with np.errstate(all="ignore"):
        return (
            np.any(mask := at_pole(tree))
            and np.isfinite(_evaluate(tree, points, False))[mask].any()
        )


def _any_tree(rng, variables, depth, names):
    """Every operation reads a variable, so that Python folds no constants."""
    if depth == 0:
        leaf = ("x", int(rng.choice(variables)))
        head = str(rng.choice(["sub", "mul", ""]))
        return (head, leaf, ("c", random_number(rng))) if head else leaf
    head = str(rng.choice(names if rng.random() < 0.6 else ["add", "sub", "mul"]))
    depths = [depth - 1, int(rng.integers(depth))][: OPERATIONS[head][0]]
    return (head, *(_any_tree(rng, variables, d, names) for d in rng.permutation(depths)))


def random_bounds(rng, n):
    starts = [random_number(rng) for _ in range(n)]
    return [(a, a + float(rng.choice([0, 0.5, 1, 2, 2, 3, 3, 4.1]))) for a in starts]


def random_rational_fit(rng):
    n = int(rng.integers(1, 4))

    def square():
        quotient = ("div", *(random_tree(rng, range(n), 1, ["add"]) for _ in range(2)))
        return ("square", ("sub", ("c", float(rng.uniform(-2, 2))), quotient))

    return RandomProgram(("add", ("add", square(), square()), square()), random_bounds(rng, n))


def random_scale_fit(rng):
    """A sum of logarithms and powers of a variable that starts at zero, as in a likelihood."""
    scale, total = ("x", 0), ("log", ("mul", ("x", 0), random_tree(rng, [0, 1], 0, ["add"])))
    for power in (scale, ("square", scale), ("sqrt", ("square", scale)), ("cube", scale))[
        rng.integers(3) :
    ]:
        term = ("div", ("square", random_tree(rng, [0, 1], 1, list(SMOOTH))), power)
        total = (str(rng.choice(["add", "add", "add", "sub"])), total, term)
    return RandomProgram(total, [(0.0, float(rng.choice([0.01, 3]))), *random_bounds(rng, 1)])


def random_program(seed, operations=None):
    """A free tree, a sum of squares or of parts, or a kind of fit; by default of any class."""
    rng = np.random.default_rng(seed)
    if operations is None and seed % 12 == 11:
        return random_rational_fit(rng)
    if operations is None and seed % 12 == 5:
        return random_scale_fit(rng)
    names = list(operations or (SMOOTH, SMOOTH | KINKED, OPERATIONS)[rng.integers(3)])
    n, shape = int(rng.integers(1, 4)), rng.integers(3)
    tree = random_tree(rng, range(n), int(rng.integers(1, 5 if shape == 0 else 3)), names)
    for k in range(0 if shape == 0 else int(rng.integers(1, 5))):
        part = random_tree(rng, range(n), int(rng.integers(3)), names)
        if shape == 1:
            part = ("square", ("sub", part, ("c", random_number(rng))))
            tree = ("square", tree) if k == 0 else tree
        tree = ("add", tree, part)
    return RandomProgram(tree, random_bounds(rng, n))


def low_points(program, sign=1):
    """Points that a wrong lower bound would exceed: corners, and a grid's best, zoomed in on."""
    lo, hi = np.array(program.bounds, float).T
    rng, n = np.random.default_rng(0), len(lo)
    points = rng.uniform(lo, hi, (4000, n))
    points[::2] = np.clip(np.round(4 * points[::2]) / 4, lo, hi)
    found = [np.array(corner) for corner in itertools.islice(itertools.product(*program.bounds), 8)]
    for zoom in range(14):
        with np.errstate(all="ignore"):
            values = sign * program(points.T)
        best = points[np.argsort(np.where(np.isfinite(values), values, np.inf))[:2]]
        found.append(best[0])
        spread = rng.normal(size=(200, n)) * (hi - lo) * 0.1 * 0.25**zoom
        points = np.clip(np.vstack([best, best[0] + spread]), lo, hi)
    return found


def check_bracket(program, result, sign=1):
    """Assert, with no tolerance, what `minimize` (sign 1) or `maximize` (sign -1) claims."""
    bound, attained = (result.lower, result.upper)[::sign]
    for point in low_points(program, sign):
        value = program.exact(point)
        assert value is None or sign * bound <= sign * value, (program, point, result)
    if result.x is not None:
        assert all(lo <= v <= hi for v, (lo, hi) in zip(result.x, program.bounds, strict=True))
        value = program.exact(result.x)
        assert value is not None, (program, result)
        assert sign * bound <= sign * value <= sign * attained, (program, result)
