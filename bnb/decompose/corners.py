"""Look for the outer function's minimum among the corners of its box."""

import numpy as np

from bnb.run import Run

_MOVES = 3


def offer_corners(run: Run) -> None:
    """Start where each argument is largest in size, and move the one that promises most.

    For a product of any number of factors, this finds the minimum.
    """
    problem, owner = run.problem, np.arange(run.problem.n_instances)
    lo, hi = np.nan_to_num(problem.lo), np.nan_to_num(problem.hi)
    corner, opposite = np.where(-lo > hi, [lo, hi], [hi, lo])
    for _ in range(_MOVES):
        sweep = problem.enclose(corner, corner, owner, order=1)
        run.incumbent.offer(corner, owner, sweep)
        changes = np.nan_to_num(sweep.derivative(1).hi * (opposite - corner))
        if (changes >= 0).all():
            return
        moved = changes.argmin(axis=0), owner
        corner[moved], opposite[moved] = opposite[moved], corner[moved]
