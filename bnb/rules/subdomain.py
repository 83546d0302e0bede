"""The checks of Deussen and Naumann, "Subdomain separability in global optimization"."""

import numpy as np

from bnb.analysis.families import HIGH, LOW, Family, Shapes
from bnb.analysis.nesting import separate_in_layers
from bnb.analysis.separation import Separation, directions
from bnb.model.problem import Ends, Mask, Problem
from bnb.rules.interval.monotonicity import Monotonicity
from bnb.rules.interval.value import Value
from bnb.run.contract import Run
from bnb.search.batch import Batch
from bnb.search.loop import Search
from bnb.search.rule import Rule
from intervalad.engine import DEFINED, Floats, Graph


def plain_checks(problem: Problem, descents: bool) -> list[Rule]:
    """The value check, the first-order check and the value at the midpoint."""
    return [Value(problem), Monotonicity(problem), Midpoint(problem, descents)]


class Midpoint(Rule):
    """Offers each box's midpoint to the incumbent. Without `descents`, no local descent follows."""

    name = "midpoint"

    def __init__(self, problem: Problem, descents: bool) -> None:
        super().__init__(problem)
        self.finds_points = not descents

    def cost(self) -> float:
        return len(self.problem.graph)

    def apply(self, batch: Batch) -> None:
        batch.at_centre()


class SeparatorCheck(Rule):
    """Where f is monotone in a separator on a box, it seeks the separator's best value there.

    The search for that value raises the box's bound, narrows the separator's variables and
    proposes a point. It may be cut short at any step, since its bound and its boxes always hold.

    Parameters
    ----------
    candidates, most_layers
        As for `separate_in_layers`.
    most_work
        For the subproblems of one shape in one batch.
    """

    name = "separator"
    uses_optimality = True

    def __init__(
        self,
        problem: Problem,
        candidates: Graph,
        descents: bool,
        most_layers: int,
        most_work: float,
    ) -> None:
        super().__init__(problem)
        separations = separate_in_layers(problem, candidates, most_layers)
        self.layers = [(cut, Shapes(cut)) for cut in separations]
        self._descents, self._most_work = descents, most_work

    def cost(self) -> float:
        return 5 * len(self.problem.graph) * len(self.layers)

    def apply(self, batch: Batch) -> None:
        points = np.clip(batch.centre, batch.lo, batch.hi)
        for cut, shapes in self.layers:
            if not batch.run.budget.limit_reached():
                self._separate(batch, cut, shapes, points)

    def _separate(self, batch: Batch, cut: Separation, shapes: Shapes, points: Floats) -> None:
        run, count = batch.run, len(cut)
        least, most, level = cut.enclose_parts(batch.lo, batch.hi, batch.owner)
        lo, hi = np.vstack([least, batch.lo[cut.free]]), np.vstack([most, batch.hi[cut.free]])
        sweep = cut.outer.enclose(lo, hi, batch.owner, order=1)
        # A branch can hide a part where it is undefined, and the part's search misses such points.
        is_plain = cut.needs_every_part | (level >= DEFINED).all(axis=0)
        sign = directions(sweep)[:count] * (is_plain & (batch.lower < run.targets()[batch.owner]))
        is_strict = directions(sweep, strict=True)[:count] != 0
        # The outer function magnifies a part's gap. All parts together get half of the tolerance.
        steepness = sweep.derivative(1).magnitude[:count]
        tolerance = run.tolerances()[batch.owner] / (2 * count * steepness)
        sign[~(most - least > tolerance)] = 0
        asked = np.zeros((2, *sign.shape), bool)
        asked[LOW], asked[HIGH] = sign > 0, sign < 0
        if not asked.any():
            return

        domain = Ends(batch.lo.copy(), batch.hi.copy())
        for family in shapes.families(asked, domain, batch.owner, self._true_domain(batch)):
            if run.budget.limit_reached():
                break
            where = family.part, family.box
            # With a quarter, the part is seldom asked for again in the halves of this box.
            search = self._solve(run, family, tolerance[where] / 4)
            lower, best = search.lower(), search.run.incumbent
            is_closed = (lower >= search.run.targets())[family.instance]
            lower = np.where(lower < np.inf, lower, -np.inf)[family.instance]
            upper, is_low = best.upper[family.instance], family.end == LOW
            # The part cannot pass its proven extreme, and f is monotone in it. So at each point of
            # the box, f is at least the outer function with the part somewhere in this bracket.
            bracket = np.where(is_low, [lower, upper], [-upper, -lower])
            lo[where], hi[where] = np.clip(bracket, least[where], most[where])
            own, found = (family.variables, family.box), best.x[:, family.instance]
            points[own] = np.where(np.isnan(found), points[own], found)
            _narrow(batch, family, search, is_strict[where])
            if batch.weights is not None and not batch.keeps_ties:
                # A part with tied minimisers stays wide, but splitting it would gain nothing.
                batch.weights[family.variables[:, is_closed], family.box[is_closed]] = 0.0
        bound = cut.outer.enclose(lo, hi, batch.owner).value.lo
        batch.raise_lower(np.where(asked.any(axis=(0, 1)), bound, -np.inf))
        np.clip(points, batch.lo, batch.hi, out=points)
        batch.sample(points)

    def _true_domain(self, batch: Batch) -> Ends | None:
        """The boxes within the domain rounded inward, so that no point outside it prunes."""
        if (inner := self.problem.inner) is None:
            return None
        least, most = (end[:, batch.owner] for end in inner)
        return Ends(np.maximum(batch.lo, least), np.minimum(batch.hi, most))

    def _solve(self, parent: Run, family: Family, tolerance: Floats) -> Search:
        """Search a family, whose domains' faces are those of the boxes, for all its minimisers."""
        atol = np.full(family.problem.n_instances, np.inf)
        np.minimum.at(atol, family.instance, tolerance)
        run, budget = parent.for_subproblem(family.problem, atol), parent.budget
        run.all_minimizers, run.share = True, None
        search = Search(run, plain_checks(family.problem, self._descents))
        search.most_children, end = 1, budget.work + self._most_work
        while not (search.exhausted or budget.limit_reached() or budget.work > end):
            search.step()
        return search


def _narrow(batch: Batch, family: Family, search: Search, is_strict: Mask) -> None:
    """Shrink each part's variables to the hull of the boxes that hold the part's minimisers.

    Where f is strictly monotone in the part, any other point is beaten by one that differs only in
    these variables. So no minimiser is lost, not even one that ties.
    """
    if not (live := search.live_boxes(0)).size:
        return
    hulls, lo, hi = live.hulls(), family.problem.lo.copy(), family.problem.hi.copy()
    lo[:, hulls.owner], hi[:, hulls.owner] = hulls.lo, hulls.hi
    own, instance = (
        (family.variables[:, is_strict], family.box[is_strict]),
        family.instance[is_strict],
    )
    batch.lo[own], batch.hi[own] = lo[:, instance], hi[:, instance]
