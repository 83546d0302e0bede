"""The mean-value form, about the best centre (Baumann, "Optimal centered forms")."""

import numpy as np

from bnb.search.batch import Batch
from bnb.search.rule import Rule
from intervalad.engine import (
    CONTINUOUS,
    Floats,
    Levels,
    add_down,
    add_up,
    div_up,
    kernel,
    mul_down,
    sub_down,
    sub_up,
)


class MeanValue(Rule):
    """`f(x)` lies in `f(c) + slopes @ (x - c)`, which bounds the box and trims its uphill sides."""

    name = "mean value"

    def cost(self) -> float:
        return len(self.problem.graph) + 50 * self.problem.n

    def apply(self, batch: Batch) -> None:
        sweep, centre = batch.on_box(1), np.empty(batch.lo.shape)
        slopes = sweep.derivative(1)
        _best_centre(batch.lo, batch.hi, *slopes, centre)
        at_centre = batch.sample(centre).value.lo
        _bound(
            batch.lo, batch.hi, batch.lower, *slopes, sweep.level, centre, at_centre, batch.cutoff
        )


@kernel
def _best_centre(
    lo: Floats, hi: Floats, slope_lo: Floats, slope_hi: Floats, centre: Floats
) -> None:
    """Where the steepest descents to the two ends are equally deep. Any point would be valid."""
    for i in range(len(lo)):
        for box in range(lo.shape[1]):
            a, b = lo[i, box], hi[i, box]
            down, up = max(-slope_lo[i, box], 0.0), max(slope_hi[i, box], 0.0)
            share = down / (down + up) if 0 < down + up < np.inf else 0.5
            point = (1 - share) * a + share * b
            centre[i, box] = min(max(point if abs(point) < np.inf else 0.0, a), b)


@kernel
def _bound(
    lo: Floats,
    hi: Floats,
    lower: Floats,
    slope_lo: Floats,
    slope_hi: Floats,
    level: Levels,
    centre: Floats,
    at_centre: Floats,
    cutoff: Floats,
) -> None:
    drops = np.empty(len(lo))
    for box in range(len(lower)):
        if level[box] < CONTINUOUS:
            continue
        bound = at_centre[box]
        for i in range(len(lo)):
            left, right = sub_down(lo[i, box], centre[i, box]), sub_up(hi[i, box], centre[i, box])
            drops[i] = min(mul_down(slope_hi[i, box], left), mul_down(slope_lo[i, box], right), 0.0)
            bound = add_down(bound, drops[i])
        lower[box] = max(lower[box], bound)
        if not -np.inf < bound <= cutoff[box] < np.inf:
            continue
        for i in range(len(lo)):
            # With all other variables at their best, a minimiser needs this term at most `spare`.
            spare, c = add_up(sub_up(cutoff[box], bound), drops[i]), centre[i, box]
            if slope_lo[i, box] > 0 and spare >= 0:
                hi[i, box] = min(hi[i, box], add_up(c, div_up(spare, slope_lo[i, box])))
            elif slope_hi[i, box] < 0 and spare >= 0:
                lo[i, box] = max(lo[i, box], sub_down(c, div_up(spare, -slope_hi[i, box])))
