"""The Lipschitz-gradient bound: the least value of the tangent plane, less `L2 r**2 / 2`."""

import numpy as np

from bnb.bounders.smooth.base import SmoothRule, contract, down, reach_from, up
from bnb.search.batch import Batch
from intervalad.engine import SMOOTH


class LipschitzGradientBound(SmoothRule):
    """A true lower bound of second order."""

    name = "lipschitz gradient"
    order = 2

    def apply(self, batch: Batch) -> None:
        at_centre, sweep = batch.at_centre(1), self.sweep(batch)
        slopes, reach = at_centre.derivative(1), reach_from(batch.centre, batch)
        # The plane is lowest at this corner. The value there is a sample only: f may lie above the
        # plane, so a bound must start from the centre.
        batch.sample(np.where(slopes.lo > 0, batch.lo, batch.hi))
        bend, weights = self.remainder(sweep, reach)
        drop = up(contract(slopes.magnitude, reach) + bend)
        self.conclude(batch, sweep.level >= SMOOTH, down(at_centre.value.lo - drop), weights)
