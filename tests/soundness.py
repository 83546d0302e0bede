"""Checks that hold one primitive against the oracle. A box is a tuple of one Span an argument.

`python -m tests.soundness` runs them all on seeded boxes, for whatever CPU `NUMBA_CPU_NAME` names.
"""

import itertools
import math
import os
import random
import sys
from functools import cache

import numpy as np
from hypothesis import strategies as st

from intervalad import engine
from intervalad.engine import CONTINUOUS, DEFINED, EMPTY, LIPSCHITZ, PRIMITIVES, SMOOTH
from intervalad.primitives.base import Span, intersect
from tests import oracle
from tests.oracle import mp

EFFORT = 20 if os.environ.get("INTERVALAD_EXPLORE") else 1
LARGEST = sys.float_info.max

# The arguments of `meet` must be forms of one function, so the tests of rewrites check it.
# The operations of an eigenvalue mean something only together, and are tested so.
GROUPED = {name for name in PRIMITIVES if name.startswith(("eigen_", "ode_"))}
CHECKED = sorted(PRIMITIVES.keys() - {"meet"} - GROUPED)

LANDMARKS = [0.0, 1.0, -1.0, 0.5, -0.5, 2.0, -2.0, 3.0, -3.0]
_SIZES = [
    *(5e-324, 1e-323, 1e-310, sys.float_info.min, 2.0**-968, 2.0**-537, 2.0**-450, 2.0**-53),
    *(
        1 - 2.0**-53,
        1 + 2.0**-52,
        0.49999999999999994,
        2.5,
        10.0,
        math.pi / 4,
        math.pi / 2,
        math.pi,
    ),
    *(4.493409457909064, 45.553093477052, 709.782712893384, 745.1332191019412, 1024.0, 1074.0),
    *(2.0**24, 2.0**52 - 0.5, 2.0**53, 1e22, 2.0**450, 2.0**512, 2.0**995, LARGEST),
    6381956970095103 * 2.0**797,  # the float nearest to a multiple of pi / 2
]
NASTY = [-0.0, *LANDMARKS, *_SIZES, *(-size for size in _SIZES)]

# Arguments that are not free reals, by primitive and position.
_ORDERS = [Span(float(k), float(k)) for k in range(5)]
RESTRICTED = {
    ("pown", 1): [Span(float(k), float(k)) for k in (*range(-4, 9), 31, -64, 1001, 2**52)],
    ("sinc_derivative", 1): _ORDERS,
    ("polygamma", 1): _ORDERS,
    ("bessel_limit", 1): [Span(v, v) for v in (0.0, 1.0, -0.5, -0.25, 1 / 3, 2.5, 12.0, 50.0)],
    ("bessel_limit", 2): _ORDERS[:3],
    ("bessel_damped", 1): [Span(v, v) for v in (0.0, 1.0, 1 / 3, 50.0)],
    ("bessel_damped", 2): _ORDERS[:3],
    # mpmath is slow at whole orders, which have a test of their own.
    ("bessel_scaled_k", 1): [Span(v, v) for v in (0.01, 0.5, -1 / 3, 2.25, 49.5)],
    ("bessel_y", 1): _ORDERS[:2],
    ("faddeeva", 2): _ORDERS,
    ("where", 0): [Span(0.0, 0.0), Span(0.0, 1.0), Span(1.0, 1.0)],
}


def free_axes(name):
    return [k for k in range(PRIMITIVES[name].arity) if (name, k) not in RESTRICTED]


def _span(start, other, shape):
    """One of several kinds of span around a finite float."""
    near = start + 4 * math.ulp(start)
    end = (start, near, start + abs(other) % 7, other, other, math.inf, -math.inf, None)[shape]
    return Span(-math.inf, math.inf) if end is None else Span(*sorted((start, end)))


def boxes(name):
    """A Hypothesis strategy for a primitive's arguments."""
    floats = st.sampled_from(NASTY) | st.floats(-8, 8) | st.floats(-LARGEST, LARGEST)
    spans = st.builds(_span, floats, floats, st.integers(0, 7))
    return st.tuples(
        *(
            st.sampled_from(RESTRICTED[name, k]) if (name, k) in RESTRICTED else spans
            for k in range(PRIMITIVES[name].arity)
        )
    )


def random_float(rng):
    any_size = math.ldexp(rng.uniform(-1, 1), rng.randint(-1074, 1024))
    moderate = math.ldexp(rng.uniform(-1, 1), rng.randint(-30, 17))
    plain = rng.uniform(-1, 1), rng.uniform(-8, 8)
    return rng.choice([rng.choice(NASTY), rng.choice(LANDMARKS), any_size, moderate, *plain])


def random_boxes(name, count, draw=random_float, shapes=range(8)):
    """Seeded boxes, which cost far less than Hypothesis's."""
    rng = random.Random(None if EFFORT > 1 else name)

    def span(k):
        if (name, k) in RESTRICTED:
            return rng.choice(RESTRICTED[name, k])
        return _span(draw(rng), draw(rng), rng.choice(shapes))

    return [tuple(map(span, range(PRIMITIVES[name].arity))) for _ in range(count * EFFORT)]


def _coordinates(span, rng):
    """The ends, and the inner points where extremes, poles and jumps lie."""
    lo, hi = max(span.lo, -LARGEST), min(span.hi, LARGEST)
    share = rng.random()
    inner = lo * share + hi * (1 - share)
    quarter = round(inner / (math.pi / 2)) * (math.pi / 2)
    inside = [v for v in (inner, quarter, float(round(inner)), 0.0, 1.0, -1.0) if lo < v < hi]
    return sorted({lo, hi, *inside})


def points_in(name, box, most=8):
    rng = random.Random(str(box))
    axes = [set(s) if (name, k) in RESTRICTED else _coordinates(s, rng) for k, s in enumerate(box)]
    points = list(itertools.product(*axes))
    return rng.sample(points, min(most, len(points)))


@cache
def graph_of(name):
    builder = engine.GraphBuilder(PRIMITIVES[name].arity)
    return builder.finish(builder.apply(PRIMITIVES[name], *builder.inputs))


@cache
def derivative_program(name, order):
    """Its last `arity**order` outputs are the derivatives of that order, row by row."""
    graph = graph_of(name)
    for done in range(order):
        graph = engine.jacobian(graph) if done else engine.gradient(graph)
        graph = graph.with_outputs(graph.outputs[-(graph.n_inputs ** (done + 1)) :])
    return engine.Program(graph)


def as_batch(boxes):
    lo, hi = np.array(boxes, float).T
    return lo, hi


def swept(name, boxes, order=0):
    """For each box, one (lo, hi, level) an output."""
    result = derivative_program(name, order).enclose(*as_batch(boxes))
    return np.array(result, float).T.tolist()


def plain(name, box):
    """(lo, hi, level) from the rule run as plain Python."""
    span, level = PRIMITIVES[name].evaluate(box, [SMOOTH] * len(box))
    return [*span, level]


def check_enclosures(name, boxes):
    """Both ways of running the rule hold each value, and say truly where there is one."""
    for box, (in_sweep,) in zip(boxes, swept(name, boxes), strict=True):
        values = {point: oracle.value(name, *point) for point in points_in(name, box)}
        for lo, hi, level in (plain(name, box), in_sweep):
            assert lo <= hi and lo < math.inf and hi > -math.inf, (name, box, lo, hi)
            for point, exact in values.items():
                if exact is None:
                    assert level < DEFINED, (name, box, point, level)
                else:
                    assert level > EMPTY and lo <= exact <= hi, (name, box, point, lo, hi, level)


def _allowed_around(name, exact, rng):
    lo, hi = oracle.floats_around(exact)
    if lo == hi and name not in oracle.ALGEBRAIC:  # the oracle may have rounded onto a float
        lo, hi = math.nextafter(lo, -math.inf), math.nextafter(hi, math.inf)
    below, above = (rng.choice([0, 0, rng.random(), math.inf]) for _ in range(2))
    return Span(lo - below, hi + above)


def check_narrowing(name, boxes):
    """Neither the rule nor the contractor loses a point whose value is allowed."""
    rng, cases = random.Random(0), []
    for box in boxes:
        for point in points_in(name, box, most=3):
            if (exact := oracle.value(name, *point)) is not None:
                cases.append((box, point, _allowed_around(name, exact, rng)))
    if not cases:
        return
    contracted = engine.Contractor(graph_of(name)).contract(
        *as_batch([box for box, _, _ in cases]), *as_batch([[allowed] for _, _, allowed in cases])
    )
    for k, (box, point, allowed) in enumerate(cases):
        narrowed = PRIMITIVES[name].narrow(intersect(allowed, Span(*plain(name, box)[:2])), *box)
        by_rule = list(map(intersect, narrowed, box))
        by_sweep = list(zip(contracted.lo[:, k], contracted.hi[:, k], strict=True))
        assert contracted.possible[k], (name, box, point, allowed)
        for spans in (by_rule, by_sweep):
            kept = all(lo <= v <= hi for v, (lo, hi) in zip(point, spans, strict=True))
            assert kept, (name, box, point, allowed, spans)


def check_derivatives(name, boxes, order):
    """Each derivative's enclosure holds a divided difference in the box, if the level promises."""
    rng, bits, arity = random.Random(0), 400, PRIMITIVES[name].arity
    results = zip(boxes, swept(name, boxes), swept(name, boxes, order), strict=True)
    for box, ((_, _, level),), derivatives in results:
        ends = [(mp.mpf(max(lo, -LARGEST)), mp.mpf(min(hi, LARGEST))) for lo, hi in box]
        wide = [k for k in free_axes(name) if ends[k][0] < ends[k][1]]
        if level < CONTINUOUS or not wide:
            continue
        axes = [rng.choice(wide) for _ in range(order)]
        (start,) = points_in(name, box, most=1)
        # Step towards the farther end: all the way, or so little that a local slope shows.
        reach = [max(lo - v, hi - v, key=abs) for v, (lo, hi) in zip(start, ends, strict=True)]
        share = rng.choice([1 if order == 1 else 0.25, 2.0**-12])
        mean, size = oracle.divided_difference(
            lambda *point: oracle.value(name, *point, bits=bits),
            start,
            [(axis, reach[axis] * share) for axis in axes],
        )
        lo, hi, _ = derivatives[np.ravel_multi_index(axes, [arity] * order)]
        rounding = mp.ldexp(size, 2 - bits)  # the oracle's own
        assert lo <= mean + rounding and mean - rounding <= hi, (name, box, axes, start, lo, hi)


def check_levels(name, boxes):
    """Look a hair to each side of the points where jumps, kinks and edges lie.

    The boxes must be of moderate size, so that a hair's step changes a smooth slope but little.
    """
    hair, little = mp.ldexp(1, -120), mp.ldexp(1, -30)
    for box, ((_, _, level),), slopes in zip(
        boxes, swept(name, boxes), swept(name, boxes, 1), strict=True
    ):
        if level < CONTINUOUS:
            continue
        for point, axis in itertools.product(points_in(name, box, most=4), free_axes(name)):
            here, found, context = oracle.value(name, *point), [], (name, box, point, axis, level)
            for step in (hair, -hair):
                moved = [v + step if k == axis else v for k, v in enumerate(point)]
                if level == CONTINUOUS and not box[axis].lo <= moved[axis] <= box[axis].hi:
                    continue
                there = oracle.value(name, *moved)
                assert there is not None and abs(there - here) <= little * (1 + abs(here)), context
                found.append((there - here) / step)
            lo, hi, _ = slopes[axis]
            margin = little * (1 + sum(map(abs, found)))
            if level >= LIPSCHITZ:
                assert all(lo - margin <= slope <= hi + margin for slope in found), context
            if level == SMOOTH:
                assert abs(found[0] - found[1]) <= margin, context


def check_all(name, count):
    boxes = random_boxes(name, count)
    check_enclosures(name, boxes)
    check_narrowing(name, boxes[::2])
    for order in (1, 2, 3):
        check_derivatives(name, boxes[order::4], order)


if __name__ == "__main__":
    for primitive_name in CHECKED:
        check_all(primitive_name, int(sys.argv[1]) if sys.argv[1:] else 200)
    print(f"{len(CHECKED)} primitives are sound on these boxes")
