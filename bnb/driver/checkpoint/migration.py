"""Take from a file of the first revision only what that code truly proved.

Two of its faults could save a false lower bound. It took separators out from under a rewrite, which
could also spoil the cover and nested subproblems. And dynamic programming could subtract too little
from a tangent plane, which left its tables sound. Neither touched the point, nor any other solver.
"""

import math
from dataclasses import replace

import numpy as np

from bnb.analysis.families import Shapes
from bnb.analysis.separation import Separation, best_separation
from bnb.driver.checkpoint.file import Saved
from bnb.model.problem import Ends, Problem
from bnb.presolve.guards import find_guards
from bnb.solvers.dynamic.plan import find_plan
from intervalad.engine import tighten


def migrate(saved: Saved, problem: Problem) -> bool:
    """Drop, in place, what either fault could have reached. Return whether the bound fell."""
    problem = replace(problem, graph=tighten(problem.graph))
    inside = guards.inside if (guards := find_guards(problem)) else None
    if _undoes_a_rewrite(problem) or (
        inside and (_undoes_a_rewrite(inside) or _has_tables(inside))
    ):
        saved.cover = []
        saved.subproblems = [each for each in saved.subproblems if len(each.x) == 1]
    elif _has_tables(problem):
        # Only tables are saved in several parts. One part may carry the false bound on its boxes.
        saved.cover = saved.cover if len(saved.cover) > 1 else []
        saved.subproblems = [
            each._replace(lower=np.full(len(each.lower), -np.inf)) for each in saved.subproblems
        ]
    else:
        return False
    # Each part holds a minimiser, in a box whose bound is at most the minimum.
    bounds = (
        min((chunk.lower.min() for chunk in part.chunks), default=math.inf) for part in saved.cover
    )
    proven = min(float(max(bounds, default=-math.inf)), saved.cutoff)
    before, saved.lower = saved.lower, min(saved.lower, proven)
    return saved.lower < before


def _undoes_a_rewrite(problem: Problem) -> bool:
    if not problem.graph.has_rewrites or (separation := best_separation(problem)) is None:
        return False
    asked = np.ones((2, len(separation), problem.n_instances), bool)
    owner = np.arange(problem.n_instances)
    families = Shapes(separation).families(asked, Ends(problem.lo, problem.hi), owner)
    return separation.undoes_rewrites or any(
        _undoes_a_rewrite(family.problem) for family in families
    )


def _has_tables(problem: Problem) -> bool:
    """Where they could run with a relative tolerance: not on parts, which have absolute ones."""
    separation = best_separation(problem)
    if separation is not None and separation.is_monotone:
        return False
    return _has_plan(problem) or (separation is not None and _has_plan(_outer(separation)))


def _outer(separation: Separation) -> Problem:
    return replace(separation.outer, lo=separation.domain.lo, hi=separation.domain.hi)


def _has_plan(problem: Problem) -> bool:
    """With any finite bounds, as contraction may have found some."""
    lo, hi = np.clip([problem.lo, problem.hi], -(2.0**40), 2.0**40)
    return find_plan(replace(problem, lo=lo, hi=hi)) is not None
