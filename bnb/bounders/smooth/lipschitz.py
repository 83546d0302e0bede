"""The Lipschitz bound, `f(c) - L1 r`."""

from bnb.bounders.smooth.base import SmoothRule, down, reach_from
from bnb.bounders.value import Value
from bnb.search.batch import Batch
from intervalad.engine import CONTINUOUS


class LipschitzBound(SmoothRule):
    """A true lower bound, which holds across kinks too."""

    name = "lipschitz"
    order = 1
    fallbacks = (Value,)

    def apply(self, batch: Batch) -> None:
        value, sweep = batch.at_centre().value, self.sweep(batch)
        drop, weights = self.remainder(sweep, reach_from(batch.centre, batch))
        self.conclude(batch, sweep.level >= CONTINUOUS, down(value.lo - drop), weights)
