"""Each rule by itself under the audit, on boxes of every size around a program's witnesses.

In a solve, cheaper rules and the incumbent spare a rule most of the boxes on which it could err.
"""

from collections import Counter
from fractions import Fraction
from functools import partial
from unittest import mock

import numpy as np
import pytest

import intervalad as ia
from bnb.model.boxes import Boxes
from bnb.reading.statement import Statement
from bnb.rules import INTERVAL_RULES
from bnb.rules.interval.newton import Newton
from bnb.rules.lipschitz.second_order import SecondOrder
from bnb.run.contract import Run
from bnb.search.batch import Batch
from bnb.support.budget import Budget
from tests.hunt.audit import Audit
from tests.hunt.programs import draw
from tests.hunt.trials import all_steps
from tests.seeds import seeds

SEEDS = seeds(250)
_BOXES = 60
# Poles whose slope or curvature keeps its sign, holes, jumps, kinks, and unlike limits far out.
CURVES = [
    *("np.tan(u)", "u**-3", "u**-2", "1 / u", "np.log(u * u)", "np.sqrt(u * u - 0.25)", "u**1.5"),
    *("np.floor(u)", "np.sign(u)", "np.where(u < 0, 1 + u, -u)", "np.minimum(u, -2 * u)"),
    *("np.abs(u) / u", "np.sin(u) / u", "np.arctan(1 / u)", "u / (1 + np.abs(u))", "u**3 - u"),
]
FORMS = ["{}", "-({})", "{} + v * v - u * v", "({} - 1) ** 2 + (u - v) ** 2 + (v - 0.3) ** 2"]


def boxes_around(problem, points, rng):
    """Each holds one of the points, often on a face."""
    points = points[:, rng.integers(points.shape[1], size=_BOXES)]
    sizes = rng.choice([1e-15, 1e-6, 1e-2, 0.1, 0.3, 1, 1, 3, 10, np.inf], _BOXES)
    shares = rng.choice([0, 0.2, 0.7, 1], (2, *points.shape))
    below, above = np.where(shares > 0, shares * sizes, 0.0)
    lo, hi = np.maximum(points - below, problem.lo), np.minimum(points + above, problem.hi)
    lo[problem.is_integer], hi[problem.is_integer] = (
        np.ceil(lo[problem.is_integer]),
        np.floor(hi[problem.is_integer]),
    )
    return Boxes(lo, hi, np.full(_BOXES, -np.inf), np.zeros(_BOXES, np.intp))


def apply_each_rule(problem, audit, points):
    """With the first point as the incumbent, and then with the last."""
    rng, sampler = audit.rng, audit.sampler
    is_plain = problem.is_bounded and not problem.is_constrained and problem.integer is None
    rules = [kind(problem) for kind in (*INTERVAL_RULES, Newton) if kind.suits(problem)]
    rules += [SecondOrder(problem, None, side) for side in ("check", "constrained") if is_plain]
    for best in (points[:, :1], points[:, -1:]):
        run = Run(problem, Budget(), 0.0, 0.0, rng, all_minimizers=bool(rng.integers(2)))
        run.incumbent.offer(best)
        others = sampler(problem).inside(Boxes.whole_domain(problem), 3)[0]
        for rule in rules:
            rule.apply(Batch(run, boxes_around(problem, np.hstack([points, others]), rng)))
            # Even a rule that argues from optimality must bound the whole domain.
            rule.apply(whole := Batch(run, Boxes.whole_domain(problem)))
            audit.check_lower(f"rule {type(rule).__name__}", sampler(problem).known, whole.lower)


@pytest.mark.parametrize("curve", CURVES)
def test_no_rule_goes_wrong_on_an_awkward_curve(curve):
    for seed, form in enumerate(FORMS):
        f = eval(f"lambda u, v: {form.format(curve)}")
        bounds = [(-np.inf, np.inf) if seed % 2 else (-3, 2), (-2, 1)]
        problem = Statement(lambda x, f=f: f(*x), bounds, (), 1.0, None, (), None).problem
        points = [[1.25, 0.5], [-0.75, -1], [0.01, 0], [1.9, 1]]
        with Audit(points, starve=1e3, seed=seed) as audit, np.errstate(all="ignore"):
            apply_each_rule(problem, audit, np.transpose(points))
        assert audit.reached["Contraction"]


def test_no_rule_goes_wrong_by_itself():
    reached = Counter()
    for seed in SEEDS:
        case = draw(seed)
        if case.n > 4 or not case.witnesses.size or "long sum" in case.features:
            continue
        try:
            stated = Statement(
                case.f, case.bounds, (), 1.0, None, case.constraints, case.integrality
            )
            problem = stated.problem
            problem.is_recurrence = seed % 4 == 0  # or Taylor models would never suit
        except ia.TraceError:
            continue
        starve = [0.0, 1e3][seed % 2]
        audit = Audit(case.witnesses.T, case.exact, case.minimiser, case.minimum, starve, seed)
        with audit, np.errstate(all="ignore"):
            try:
                apply_each_rule(problem, audit, case.witnesses)
            except Exception as error:
                error.add_note(repr(case))
                raise
        reached.update(audit.reached.keys())
    assert {rule.__name__ for rule in INTERVAL_RULES} & all_steps() <= reached.keys()


def _exact_problems(rng):
    """Objectives that some rule bounds exactly but for rounding, each with a constraint or none."""
    c = rng.integers(1, 9, 4) / 4 if rng.random() < 0.5 else rng.uniform(0.1, 2, 4)
    yield lambda x, c: c[0] * x[0] - c[1] * x[1], None, c
    yield lambda x, c: (x[0] - c[0]) ** 2 + (x[1] + c[1]) ** 2 + (x[0] - x[1]) ** 2, None, c
    yield lambda x, c: x[0] - x[1], lambda x, c: 9 - c[0] * x[0] * x[1], c
    yield lambda x, c: x[0] * x[1] + x[0], lambda x, c: 9 - c[0] * x[0] - x[1], c


@pytest.mark.parametrize("seed", range(6))
def test_no_rule_rounds_a_bound_up(seed):
    rng, exact = np.random.default_rng(seed), np.vectorize(Fraction, otypes=[object])
    for f, g, c in _exact_problems(rng):
        constraints = [{"type": "ineq", "fun": partial(g, c=c)}] if g else []
        stated = Statement(partial(f, c=c), [(-2, 2)] * 2, (), 1.0, None, constraints, None)
        problem = stated.problem
        # With few digits much arithmetic is exact, so no other error hides one in the last place.
        ends = np.hstack([rng.integers(-8, 5, (2, 40)) / 4, rng.uniform(-2, 1, (2, 40))])
        ends = ends, ends + rng.choice([0, 0, 2.0**-30, 0.25, 1], ends.shape)
        corners = [exact([ends[i][0], ends[j][1]]) for i in (0, 1) for j in (0, 1)]
        least = np.min([f(x, exact(c)) for x in corners], axis=0)  # all are feasible
        for kind in (k for k in INTERVAL_RULES if k.suits(problem) and not k.uses_optimality):
            boxes = Boxes(*np.array(ends), np.full(80, -np.inf), np.zeros(80, np.intp))
            batch = Batch(Run(problem, Budget(), 0.0, 0.0, rng), boxes)
            with mock.patch.object(batch.run.incumbent, "keep_best"), np.errstate(all="ignore"):
                kind(problem).apply(batch)
            assert (least >= batch.lower).all(), kind.name
