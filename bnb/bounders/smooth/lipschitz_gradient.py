"""The Lipschitz-gradient bound: the least value of the tangent plane, less `L2 r**2 / 2`."""

import numpy as np

from bnb.bounders.forms import LinearForm, least_value
from bnb.bounders.smooth.base import SmoothRule, down, reach_from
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
        plane = LinearForm(batch.centre, down(at_centre.value.lo - bend), *slopes)
        self.conclude(batch, sweep.level >= SMOOTH, least_value(batch.lo, batch.hi, plane), weights)
