"""Try to record a function at a bounded cost, and read it as a black box if that fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from numpy.typing import ArrayLike

from bnb.reading.black_box import BlackBox, BlackBoxStatement
from bnb.reading.statement import Statement
from bnb.support.budget import Budget
from intervalad.engine import BoundFunction, Floats, Recording, has_odes, trace


class _NotRecorded(Exception):
    """The attempt is over."""


def record_if_possible(
    budget: Budget, max_evals: Callable[[int], int], **arguments: Any
) -> Statement:
    """Every call of f, with traced values or floats, counts against `max_evals(n)`."""
    returned: list[tuple[Floats, Any]] = []
    raised: list[Exception] = []

    class Attempt(Statement):
        def _record(self) -> Recording:
            # A recording takes a call for each path through f's branches, and four for its check.
            evals = max_evals(len(self.lo))
            most_calls = min(evals // 2, max(evals // 10, 8)) if evals >= 10 else 0
            counted = _Counted(
                **vars(self.function),
                budget=budget,
                most_calls=most_calls,
                returned=returned,
                raised=raised,
            )
            box, excluded = (self.lo, self.hi), self.sign * math.inf
            try:
                recording = trace(counted, box=box, excluded=excluded, explain=False)
            except Exception as error:
                raise _NotRecorded from error
            if has_odes(recording.graph):  # SciPy's solver is quicker than a validated one
                raise _NotRecorded
            return recording

    try:
        return Attempt(**arguments)
    except _NotRecorded as refusal:
        failure = next((error for error in raised if error is refusal.__cause__), None)
    statement = BlackBoxStatement(**arguments)
    problem = cast(BlackBox, statement.problem)
    problem.known = [(point, statement.signed(value)) for point, value in returned]
    problem.failure = failure
    return statement


@dataclass(eq=False, kw_only=True)
class _Counted(BoundFunction):
    """Keeps to the limits, and remembers what the calls with floats returned or raised."""

    budget: Budget
    most_calls: int
    returned: list[tuple[Floats, Any]]
    raised: list[Exception]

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
