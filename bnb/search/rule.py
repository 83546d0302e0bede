"""What a bounding rule is, and when a costly one gets its turn."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from bnb.model.problem import Problem
from bnb.search.batch import Batch


class Rule(ABC):
    """Raises lower bounds, shrinks boxes or discards them, and never loses the minimum.

    The live boxes must go on covering a minimiser (all of them, if `run.all_minimizers`), and
    `lower` must be at most the minimum on a box that holds one. Where the infimum is not attained,
    the same goes for a sequence that approaches it.

    Threads call `apply` at the same time, so no bound may rest on state that it changes.
    """

    name: ClassVar[str]
    # An optional rule rests while it closes too few boxes for its cost.
    optional: ClassVar[bool] = False
    # It also waits until the solve has done this much work, if its programs are slow to build.
    setup: float = 0.0
    # Whether it samples local minimisers, so that the search needs no descents.
    finds_points: bool = False

    # Whether it argues from optimality. The others keep every feasible point up to the cutoff, and
    # their bounds hold at each of those points.
    uses_optimality: ClassVar[bool] = False
    # Whether it drops minimisers for the sake of their images under a symmetry.
    drops_copies: ClassVar[bool] = False
    # What the rule was made from. A Dask worker gets these, and makes its own.
    arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *args: Any, **named: Any) -> Self:
        rule = super().__new__(cls)
        rule.arguments = args, named
        return rule

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        """Whether the rule can help on this problem at all."""
        return True

    def cost(self) -> float:
        """The work for each box. It sizes batches, paces the rule and is counted as spent."""
        return 4 * len(self.problem.graph)

    @abstractmethod
    def apply(self, batch: Batch) -> None:
        """Work on the batch, in place."""


class Pace:
    """Rests an optional rule for ever more batches while it does not pay.

    It goes by counts and not by the clock, so that a solve can be repeated exactly.
    """

    _LONGEST_REST = 16
    # Closing a box saves the work on its descendants: about this many.
    _DESCENDANTS = 10

    def __init__(self) -> None:
        self._rest = self._left = 0

    def is_due(self) -> bool:
        self._left -= 1
        return self._left < 0

    def record(self, closed_share: float, relative_cost: float, steady_share: float) -> None:
        """The steady rules closed `steady_share` at a cost of one. If that is little, bear more."""
        price = min(relative_cost, 0.3 * self._DESCENDANTS) * min(3 * steady_share + 0.05, 1)
        pays = closed_share * self._DESCENDANTS >= price
        self._left = self._rest = 0 if pays else min(2 * self._rest + 1, self._LONGEST_REST)
