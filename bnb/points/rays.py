"""Prove a problem unbounded: find a feasible ray on which f's slope stays away from zero."""

import math
from fractions import Fraction

import numpy as np

from bnb.model.problem import Ends, Mask, Problem
from bnb.model.system import System, estimate
from bnb.points.existence import enclose_feasible, inner_domain
from intervalad.engine import (
    CONTINUOUS,
    DEFINED,
    PRIMITIVES,
    SMOOTH,
    Floats,
    GraphBuilder,
    Program,
    extract,
    jacobian,
)

# A ray may start to fall, or to be feasible, only this far along.
_DELAYS = np.array([0.0, 2.0**4, 2.0**10, 2.0**20, 2.0**40])
_HIGHEST_ORDER = 8
_LARGEST_GRAPH = 100_000
_MOST_AXES = 200
_MOST_RAYS = 16


def is_unbounded(problem: Problem, starts: list[Floats]) -> bool:
    """Try rays from each start. The last start is the lowest point known, and hints at the way."""
    least, most = inner_domain(problem)
    if (least > most).any() or problem.has_odes or len(problem.graph) > 10 * _LARGEST_GRAPH:
        return False
    starts = [np.clip(np.where(problem.is_integer, np.rint(x), x), least, most) for x in starts]
    directions = _directions(problem, starts[-1] - starts[0], starts[-1])
    for start in starts:
        hopeful = directions[:, _seems_to_fall(problem, start, directions)][:, :_MOST_RAYS]
        if hopeful.size and (start == np.rint(start))[problem.is_integer].all():
            found = enclose_feasible(problem, start) if System.is_small(problem) else None
            box = Ends(start, start) if found is None else found[0]
            if _falls_for_ever(problem, box, found is not None, hopeful).any():
                return True
    return False


def _directions(problem: Problem, travelled: Floats, lowest: Floats) -> Floats:
    """Columns of integers, so that integer steps keep integer variables feasible."""
    least, most = inner_domain(problem)
    backward, forward = -1.0 * (least == -np.inf), 1.0 * (most == np.inf)
    axes = np.zeros(
        (problem.n, min(problem.n, _MOST_AXES, 10 * _LARGEST_GRAPH // len(problem.graph)))
    )
    open_sides = np.argsort(backward == forward, kind="stable")[: axes.shape[1]]
    axes[open_sides, np.arange(axes.shape[1])] = 1.0
    point = lowest[:, None]
    downhill = -problem.enclose(point, point, np.zeros(1, np.intp), 1).derivative(1).hi[:, 0]
    guesses = [travelled, np.sign(travelled), downhill, np.sign(downhill)]
    if System.is_small(problem):
        guesses += _recessions(problem, lowest, backward, forward)
    rounded = []
    for guess in guesses:
        guess = np.clip(guess / np.abs(guess).max(), backward, forward)
        if np.isfinite(guess).all():
            common = math.lcm(
                *(Fraction(v).limit_denominator(1000).denominator for v in guess[:50])
            )
            rounded += [np.rint(guess * size) for size in (1, 6, min(common, 2**30), 2**10)]
    directions = np.column_stack([*rounded, axes, -axes])
    return directions * np.where(directions > 0, forward[:, None], -backward[:, None])


def _recessions(problem: Problem, point: Floats, backward: Floats, forward: Floats) -> list[Floats]:
    """Ways down that keep the linearised constraints: the steepest, and one with room to spare."""
    import scipy.optimize

    system = problem.derive(System)
    slopes = system.dense(system.approximate(point)[1])
    slopes = slopes / (np.abs(slopes).max(axis=1, keepdims=True) + 1e-300)
    unequal = ~system.is_equality
    rows = np.vstack(
        [slopes[unequal & (system.most < np.inf)], -slopes[unequal & (system.least > -np.inf)]]
    )
    found = []
    for room in (0.0, 1e-2):
        solved = scipy.optimize.linprog(
            slopes[0],
            rows,
            -room * (rows * (backward != forward)).any(axis=1),
            slopes[system.is_equality],
            np.zeros(system.is_equality.sum()),
            np.column_stack([backward, forward]),
        )
        if not solved.success or solved.fun >= 0:
            break
        found.append(solved.x)
    return found


def _seems_to_fall(problem: Problem, start: Floats, directions: Floats) -> Mask:
    """A test in floats, which spares most problems the derivatives."""
    near, far = (
        estimate(problem.program(), start[:, None] + directions * size * (1 + np.abs(start).max()))
        for size in (2.0**20, 2.0**40)
    )
    falls = ~(far[0] >= near[0] - 1e-6 * np.abs(near[0])) | (far[0] == -np.inf)
    (least, most), slack = problem.allowed, 1e-9 * 2.0**40 * (1 + np.abs(start).max())
    slack = slack * np.abs(directions).max(axis=0)
    leaves = (far[1:] < least[:, None] - slack) | (far[1:] > most[:, None] + slack)
    return falls & ~leaves.any(axis=0) & directions.any(axis=0)


def _falls_for_ever(problem: Problem, start: Ends, is_feasible: bool, directions: Floats) -> Mask:
    """Which rays are a proof. If `is_feasible`, then some point of the box `start` is.

    A function of `t` never rises from `T` on if some derivative is at most 0 there throughout, and
    the lower ones are at most 0 at `T`. Its slope then stays at most its slope at `T`.
    """
    program, count = problem.derive(_along_rays), directions.shape[1]
    delays, directions = _DELAYS.repeat(count), np.tile(directions, len(_DELAYS))
    lo, hi = (np.vstack([end[:, None].repeat(len(delays), 1), directions, delays]) for end in start)
    shape = (-1, len(problem.graph.outputs), len(_DELAYS), count)  # the order comes first
    first_lo, first_hi = (end.reshape(shape) for end in program.enclose(lo, hi)[:2])
    hi[-1] = np.inf
    on_ray = program.enclose(lo, hi)
    all_lo, all_hi = (end.reshape(shape) for end in on_ray[:2])
    level = on_ray.level.reshape(shape)
    needed = np.where(np.arange(1, len(all_lo)) == 1, CONTINUOUS, SMOOTH)[:, None, None, None]

    def never_rises(at_first: Floats, throughout: Floats) -> Mask:
        """For each order, whether its derivative shows so."""
        starts_well = np.logical_and.accumulate(at_first[1:] <= 0)
        starts_well = np.concatenate([np.ones_like(starts_well[:1]), starts_well[:-1]])
        return starts_well & (throughout[1:] <= 0) & (level[0] >= needed)

    falls = never_rises(first_hi, all_hi)
    descends = (falls[0, 0] & (all_hi[1, 0] < 0)) | (
        falls[1:, 0].any(axis=0) & (first_hi[1, 0] < 0)
    )
    feasible = (level[0] >= DEFINED).all(axis=0)
    least, most = (end[:, None, None] for end in problem.allowed)
    for limit, at_first, throughout in ((most, first_hi, all_hi), (-least, -first_lo, -all_lo)):
        monotone = np.any(never_rises(at_first, throughout), axis=0)[1:]
        holds = (throughout[0, 1:] <= limit) | (monotone & (at_first[0, 1:] <= limit))
        feasible &= (holds | (is_feasible & monotone[:, :1])).all(axis=0)
    return (descends & feasible).any(axis=0)


def _along_rays(problem: Problem) -> Program:
    """From `p`, `d` and `t` to the outputs at `p + t d`, and their derivatives in `t` by order."""
    n, count = problem.n, len(problem.graph.outputs)
    builder = GraphBuilder(2 * n + 1)
    start, direction, time = np.split(builder.inputs, [n, 2 * n])
    point = builder.apply(
        PRIMITIVES["add"], start, builder.apply(PRIMITIVES["mul"], direction, time)
    )
    graph = extract(builder.finish(builder.include(problem.graph, point)[problem.graph.outputs]))
    for _ in range(_HIGHEST_ORDER):
        known, graph = len(graph.outputs), jacobian(graph, time)
        graph = graph.with_outputs(np.append(graph.outputs[:known], graph.outputs[-count:]))
        if len(graph) > _LARGEST_GRAPH:
            break
    return Program(graph)
