"""Try to record a function at a bounded cost, and read it as a black box if that fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, cast

from numpy.typing import ArrayLike

from bnb.black_box import BlackBox, BlackBoxStatement
from bnb.budget import Budget
from bnb.statement import Statement
from intervalad.engine import BoundFunction, Floats, Recording, trace


class _NotRecorded(Exception):
    """The attempt is over."""


def record_if_possible(
    budget: Budget, max_evals: Callable[[int], int], **arguments: Any
) -> Statement:
    """Every call of f, with traced values or floats, counts against `max_evals(n)`."""
    black_box = BlackBoxStatement(**arguments)
    problem = cast(BlackBox, black_box.problem)
    # A recording takes one call for each path through f's branches, and four to check the tape.
    evals = max_evals(problem.n)
    most_calls = min(evals // 2, max(evals // 10, 8))

    class Attempt(Statement):
        def _record(self) -> Recording:
            counted = _Counted(**vars(self.function), budget=budget, most_calls=most_calls)
            box, excluded = (self.lo, self.hi), self.sign * math.inf
            try:
                return trace(counted, box=box, excluded=excluded, explain=False)
            except Exception as error:
                for point, returned in counted.returned:
                    problem.known.append((point, black_box.signed(returned)))
                if error in counted.raised:
                    problem.failure = error
                raise _NotRecorded from error

    try:
        return Attempt(**arguments) if most_calls > 4 else black_box
    except _NotRecorded:
        return black_box


@dataclass(frozen=True, eq=False, kw_only=True)
class _Counted(BoundFunction):
    """Keeps to the limits, and remembers what the calls with floats returned or raised."""

    budget: Budget
    most_calls: int
    returned: list[tuple[Floats, Any]] = field(default_factory=list)
    raised: list[Exception] = field(default_factory=list)

    def __call__(self, x: ArrayLike) -> Any:
        try:
            value = super().__call__(x)
        except _NotRecorded:
            raise
        except Exception as error:
            self.raised.append(error)
            raise
        self.returned.append((x, value))  # type: ignore[arg-type]
        return value

    def call(self, x: Any, *replace: Any) -> Any:  # type: ignore[override]
        if self.budget.nfev >= self.most_calls or self.budget.is_late:
            raise _NotRecorded
        self.budget.nfev += 1
        return super().call(x, *replace)
