"""Interval branch and bound over all variables at once."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bnb.methods.base import ALL_FEATURES, Method

if TYPE_CHECKING:
    from bnb.run import Run, Solver


@dataclass(frozen=True)
class IntervalSearch(Method):
    """Interval branch and bound without decomposition: `method="interval"`.

    Examples
    --------
    >>> import bnb
    >>> bnb.minimize(lambda x: x[0] ** 2, [(-1, 2)], method=bnb.IntervalSearch()).certified
    True
    """

    _honours = ALL_FEATURES
    _tightens = True

    @property
    def name(self) -> str:
        return "interval"

    def _start(self, run: "Run") -> "Solver":
        from bnb.bounders import interval_rules
        from bnb.search.loop import Search

        return Search(run, interval_rules(run.problem))
