"""Each rule alone, on boxes far from any incumbent, which would hide a bound that is too high."""

import numpy as np
import pytest

import intervalad.engine as engine
from bnb.bounders import INTERVAL_RULES
from bnb.budget import Budget
from bnb.problem import Problem
from bnb.run import Run
from bnb.search.batch import Batch
from bnb.search.boxes import Boxes
from tests.random_programs import low_points, random_program


def shrunken_programs(seed):
    """A random program on its own box, and on ever smaller ones, where the rules are sharp."""
    program, rng = random_program(seed), np.random.default_rng(seed)
    lo, hi = np.array(program.bounds).T
    for share in (1, 0.1, 1e-3):
        start = lo + (hi - lo) * (1 - share) * rng.random(len(lo))
        yield program._replace(bounds=list(zip(start, start + (hi - lo) * share, strict=True)))


@pytest.mark.parametrize("seeds", [range(k, k + 30) for k in range(0, 120, 30)])
def test_no_rule_loses_the_minimum(seeds):
    raised = dict.fromkeys(INTERVAL_RULES, 0)
    for program in (p for seed in seeds for p in shrunken_programs(seed)):
        lo, hi = np.array(program.bounds).T
        graph = engine.extract(engine.trace(engine.bind(program, len(lo))).graph)
        problem = Problem(graph, lo[:, None].copy(), hi[:, None].copy())
        values = [v for v in map(program.exact, low_points(program)) if v is not None]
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
    assert all(raised.values())
