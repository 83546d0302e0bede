"""What every method has. Importing a method loads no Numba: `_start` imports its solver."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from bnb.budget import Budget
    from bnb.run import Run, Solver
    from bnb.statement import Statement


class Method(ABC):
    """The base of the options objects that `method=` takes."""

    # Which of "constraints", "integrality", "infinite bounds", "all_minimizers", "max_boxes",
    # "workers", "a Dask client" and "checkpoint" the method honours. It refuses the others.
    _honours: ClassVar[frozenset[str]] = frozenset()
    # Whether the method wants the graph rewritten for tighter enclosures.
    _tightens: ClassVar[bool] = False

    @property
    @abstractmethod
    def name(self) -> str:
        """The name that `Result.method` reports."""

    def _read(self, budget: "Budget", **arguments: Any) -> "Statement":
        """Record the problem. A method that only calls f returns a `BlackBoxStatement`."""
        from bnb.statement import Statement

        return Statement(**arguments)

    @abstractmethod
    def _start(self, run: "Run") -> "Solver":
        """A solver for the run, which has done no work yet."""


SEARCH_FEATURES = frozenset(
    {"all_minimizers", "max_boxes", "workers", "a Dask client", "checkpoint"}
)
ALL_FEATURES = SEARCH_FEATURES | {"constraints", "integrality", "infinite bounds"}
