"""AIGO's outer loop: shrink each box to a point, and descend on f from there."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

import numpy as np

from bnb.run.contract import Run
from bnb.solvers.heuristics.aigo.expansion import OutOfTime
from bnb.solvers.heuristics.aigo.means import Means, build_means
from bnb.solvers.heuristics.aigo.recombination import Recombination
from bnb.solvers.heuristics.aigo.shrinking import VARIANTS, Box, shrink
from bnb.solvers.heuristics.base import Heuristic
from intervalad.engine import Floats

if TYPE_CHECKING:
    from bnb.methods.aigo import AIGO

_WORK_IN_A_STEP = 10_000_000
_JITTER = 1e-4
_NARROWEST_START = 0.8  # narrower boxes miss the smoothing, and measure worse
# A large beta suits coupled variables, and a small one fine ripples. Restarts take these shares.
_BETAS = (1.0, 0.5, 1.0, 0.0)
_SAME_PLACE = 0.05  # centres this close, as a share of the radius, are in one basin
_FEW_VARIABLES = 8  # up to here, a descent from every centre costs no more than one


class ShrinkingBoxes(Heuristic):
    """The first box is the whole domain. Each later one is drawn at random."""

    def __init__(self, run: Run, options: "AIGO") -> None:
        super().__init__(run)
        self.options = options
        lo, hi = run.problem.lo[:, 0], run.problem.hi[:, 0]
        self.middle, self.radius = 0.5 * lo + 0.5 * hi, 0.5 * hi - 0.5 * lo

    def search(self) -> Iterator[None]:
        run = self.run
        try:
            means = build_means(run.problem.graph, self.middle, self.radius, run.budget)
        except OutOfTime:
            run.incumbent.offer(self.middle[:, None])
            return
        factors = len(np.unique(means.pieces[:, 0])), len(means.tabulated)
        self.structure = "factors: {} in closed form, {} by quadrature".format(*factors)
        yield from self._shrink_all(means)

    def _shrink_all(self, means: Means) -> Iterator[None]:
        run, n = self.run, self.run.problem.n
        best = yield from self._shrink(means, Box.around(np.zeros(n), np.ones(n)), 1.0)
        starts = [] if run.start is None else [run.start]
        for restart in range(self.options.restarts):
            half = run.rng.uniform(_NARROWEST_START, 1, n)
            box = Box.around(run.rng.uniform(-1, 1, n), half)
            other = yield from self._shrink(means, box, _BETAS[restart % len(_BETAS)])
            differs = np.abs(other - best) > _SAME_PLACE * self.radius
            if n <= _FEW_VARIABLES and differs.any():
                starts.append(other)
            best = run.problem.derive(Recombination).best_of(best, other, differs)
            run.incumbent.offer(best[:, None])
        # A centre minimises the mean over a small box, which is not yet f.
        run.incumbent.polish(np.column_stack([best, *starts]))

    def _shrink(
        self, means: Means, box: Box, share_of_beta: float
    ) -> Generator[None, None, Floats]:
        """The point at which a box ends."""
        run, options, is_small = self.run, self.options, False
        widths = float(options.final_width), float(options.least_side)
        settings = share_of_beta * options.beta, float(options.epsilon), *widths
        variant, iterations = VARIANTS.index(options.variant), _WORK_IN_A_STEP // means.cost + 1
        jitter = run.rng.uniform(-_JITTER, _JITTER, run.problem.n)
        while not is_small:
            count, is_small = shrink(means, box, jitter, variant, *settings, iterations)
            run.budget.spend(nfev=count, work=count * means.cost)
            point = self.middle + self.radius * box.centre
            run.incumbent.offer(point[:, None])
            yield
        return point


class SmoothingScout(ShrinkingBoxes):
    """AIGO within `"auto"`. It ends without a word unless f multiplies out with little effort."""

    def search(self) -> Iterator[None]:
        run = self.run
        graph = run.recorded or run.problem.graph
        try:
            means = build_means(graph, self.middle, self.radius, run.budget, spare_work=0)
        except (OutOfTime, ValueError):
            return
        self.structure = "points from AIGO"
        yield from self._shrink_all(means)

    def _shrink(
        self, means: Means, box: Box, share_of_beta: float
    ) -> Generator[None, None, Floats]:
        point = yield from super()._shrink(means, box, share_of_beta)
        self.run.incumbent.polish(point[:, None])  # there may be no time for the later boxes
        return point
