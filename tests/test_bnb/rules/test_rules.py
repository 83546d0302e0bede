"""Each rule alone, on boxes far from any incumbent, which would hide a bound that is too high."""

from collections import Counter

import numpy as np

import intervalad.engine as engine
from bnb.model.boxes import Boxes
from bnb.model.problem import Problem
from bnb.rules import (
    INTERVAL_RULES,
    BestCoordinates,
    Convexity,
    FarField,
    Growth,
    Lagrangian,
    Ratio,
    Relaxation,
    Semidefinite,
)
from bnb.rules.interval.newton import Newton
from bnb.run.contract import Run
from bnb.search.batch import Batch
from bnb.support.budget import Budget
from tests.random_programs import SMOOTH, low_points, random_program
from tests.seeds import seeds

SEEDS = seeds(120)


def shrunken_programs(seed):
    """A random program on its own box, and on ever smaller ones, where the rules are sharp."""
    program, rng = random_program(seed), np.random.default_rng(seed)
    lo, hi = np.array(program.bounds).T
    for share in (1, 0.1, 1e-3):
        start = lo + (hi - lo) * (1 - share) * rng.random(len(lo))
        start[0] = 0 if lo[0] == 0 else start[0]  # where a pole may be
        yield program._replace(bounds=list(zip(start, start + (hi - lo) * share, strict=True)))


def test_no_rule_loses_the_minimum():
    raised = Counter()
    for program in (p for seed in SEEDS for p in shrunken_programs(seed)):
        lo, hi = np.array(program.bounds).T
        graph = engine.extract(engine.trace(engine.bind(program, len(lo))).graph)
        problem = Problem(graph, lo[:, None].copy(), hi[:, None].copy())
        values = [v for v in map(program.exact, low_points(program)) if v is not None]
        problem.is_recurrence = True  # or Taylor models would never suit
        for rule in (rule for rule in INTERVAL_RULES if values and rule.suits(problem)):
            run = Run(problem, Budget(), 0.0, 0.0, np.random.default_rng(0))
            run.incumbent.upper[0] = np.nextafter(float(min(values)), np.inf)
            batch = Batch(run, Boxes.whole_domain(problem))
            with np.errstate(all="ignore"):
                rule(problem).apply(batch)
                assert batch.lower[0] <= min(values), (rule.name, program)
                # What is left of the box still reaches down to the best value known.
                left = problem.enclose(batch.lo, batch.hi, batch.owner)
            assert left.level[0] > engine.EMPTY, (rule.name, program)
            assert left.value.lo[0] <= min(values), (rule.name, program)
            raised[rule] += batch.lower[0] > -np.inf
    # The others need constraints or infinite bounds, or a shape, and are tested with those.
    others = {Relaxation, Growth, Lagrangian, FarField}
    others |= {BestCoordinates, Semidefinite, Ratio, Convexity}
    assert set(+raised) == set(INTERVAL_RULES) - others


def test_no_rule_cuts_off_a_planted_minimiser():
    newton_shrinks = 0
    for seed in range(25):
        program, rng = random_program(seed, SMOOTH), np.random.default_rng(seed)
        n = len(program.bounds)
        root, mixing = rng.uniform(-1, 1, (n, 1)), rng.normal(size=(n, n))

        def f(x, program=program, root=root, mixing=mixing):
            return (1 + program(x) ** 2) * np.sum((mixing @ (x - root[:, 0])) ** 2) + 1

        graph = engine.extract(engine.trace(engine.bind(f, n)).graph)
        problem = Problem(graph, np.full((n, 1), -3.0), np.full((n, 1), 3.0))
        radii = rng.choice([0, 0.3, 1], (2, n, 40)) * 10.0 ** -rng.integers(6, size=40)
        for rule in (rule for rule in (*INTERVAL_RULES, Newton) if rule.suits(problem)):
            run = Run(problem, Budget(), 0.0, 0.0, rng, all_minimizers=True)
            run.incumbent.upper[0] = 1.0
            boxes = Boxes(root - radii[0], root + radii[1], np.zeros(40), np.zeros(40, np.intp))
            batch = Batch(run, boxes)
            with np.errstate(all="ignore"):
                rule(problem).apply(batch)
            assert ((batch.lo <= root) & (root <= batch.hi) & (batch.lower <= 1)).all(), seed
        newton_shrinks += (batch.hi - batch.lo < 0.01 * radii.sum(axis=0)).all(axis=0).sum()
    assert newton_shrinks > 200
