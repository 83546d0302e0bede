"""What a solver is given, and what it must offer in return."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bnb.model.boxes import Boxes
from bnb.model.cover import Projection
from bnb.model.problem import Problem
from bnb.points.incumbent import Incumbent
from bnb.result import Status
from bnb.support.budget import Budget
from bnb.support.threads import Threads
from intervalad.engine import Floats, Graph

_COVER_SIZE = 2**20  # boxes times variables


@dataclass(eq=False)
class Run:
    """One problem being solved. A subproblem gets its own, from `for_subproblem`.

    Attributes
    ----------
    atol
        One number, or one for each instance. It may be lowered between steps.
    all_minimizers
        Whether every minimiser must stay covered. Otherwise one is enough.
    start
        The user's `x0`. The incumbent has already seen it.
    assumptions
        Solvers add a sentence for whatever they rely on without proof.
    threads
        The user's `workers`: `threads.count` of them, and `threads.map` to share out work. Code
        that runs in them counts its work with `budget.spend`.
    recorded
        The graph before it was rewritten for tighter enclosures, which can blur its terms.
    marked
        The objective, with a further output for each separator that the user has marked.
    share
        Offers a step of a `Search` to the user's workers, and tells whether they took it.
    enrol
        Has a new `Subproblem` saved and resumed, if there is a checkpoint.
    """

    problem: Problem
    budget: Budget
    atol: float | Floats
    rtol: float
    rng: np.random.Generator
    all_minimizers: bool = False
    start: Floats | None = None
    assumptions: list[str] = field(default_factory=list)
    threads: Threads = field(default_factory=Threads)
    share: Callable[[Any], bool] | None = None
    recorded: Graph | None = None
    enrol: Callable[[Any], None] | None = None
    marked: Graph | None = None
    incumbent: Incumbent = field(init=False)

    def __post_init__(self) -> None:
        self.incumbent = Incumbent(self.problem, self.budget)

    def for_subproblem(self, problem: Problem, atol: float | Floats, rtol: float = 0.0) -> "Run":
        """A run with its own incumbent, which spends this run's budget."""
        return replace(
            self, problem=problem, atol=atol, rtol=rtol, start=None, recorded=None, marked=None
        )

    def tolerances(self) -> Floats:
        """For each instance, the gap that counts as closed; `atol` while there is no point."""
        size = np.abs(self.incumbent.upper)
        return np.maximum(self.atol, self.rtol * np.where(size < np.inf, size, 0.0))

    def targets(self) -> Floats:
        """For each instance, a lower bound that would close the gap; `inf` without a point."""
        upper = self.incumbent.upper.copy()  # another thread may lower it meanwhile
        tolerance = np.maximum(self.atol, self.rtol * np.abs(upper))
        # One float up covers the rounding of the subtraction.
        return np.fmin(np.nextafter(upper - tolerance, np.inf), upper)


class Solver(ABC):
    """Works on a run in short steps, between which the driver sees to limits and callbacks.

    Points go to `run.incumbent`, and counts of work to `run.budget`. NumPy's floating-point
    warnings are off while a solver runs.
    """

    run: Run
    # Set once another step would not help, to the status that holds if the gap is still open.
    exhausted: Status | None = None
    # For `Result.structure`, and for people only.
    structure: str = ""
    # Whether it works on parts of the problem, and so stands a chance in many variables.
    is_decomposed: bool = False
    # Whether its progress lies in its own `cover`, rather than in subproblems.
    has_own_cover: bool = False

    @abstractmethod
    def step(self) -> None:
        """Do some work: a few tenths of a second at most."""

    @abstractmethod
    def lower(self) -> Floats:
        """For each instance, a proven lower bound; `inf` if it is proven to have no point."""

    @property
    def summary(self) -> str:
        """What the progress line shows in place of the bracket, if that means nothing."""
        return ""

    def findings(self, is_in_step: bool) -> dict[str, Any]:
        """What a front end reports in place of the bracket. A step may have been broken off."""
        return {}

    def hand_over(self) -> None:  # noqa: B027
        """Offer any point that was held back, as this step may have been the last."""

    def reopen(self) -> None:
        """Go on after `run.atol` was lowered, though `exhausted` was set."""
        self.exhausted = None

    def live_boxes(self, limit: int) -> Boxes:
        """Boxes that cover the minimisers: coarser ones, if more than `limit` would be needed."""
        return Boxes.whole_domain(self.run.problem)._replace(lower=self.lower())

    def cover(self) -> list[Projection]:
        """The live region, as finely as it is known, for a checkpoint. Read it before stepping."""
        n = self.run.problem.n
        return [Projection(tuple(range(n)), [self.live_boxes(max(_COVER_SIZE // n, 1))])]

    def restrict(self, cover: list[Projection]) -> None:  # noqa: B027
        """Before the first step, take up any solver's `cover`. To ignore it loses only time.

        The list may be emptied, as boxes move out of it.
        """
