"""Bound boxes by polynomials in the variables, and find points by them."""

from functools import cached_property

import numpy as np

from bnb.model.outline import find_outline
from bnb.model.problem import Ends, Mask, Problem
from bnb.model.system import System
from bnb.points.multipliers import Multipliers, estimate_multipliers
from bnb.rules.forms import bound_and_trim
from bnb.rules.taylor_models.polynomials import (
    ROUNDED_UP,
    TINY,
    Minorant,
    layout,
    plane_below,
    values_at,
    weighted_sum,
)
from bnb.rules.taylor_models.tangents import choose_tangents
from bnb.search.batch import Batch
from bnb.search.rule import Rule
from bnb.support.work import SECOND
from intervalad.engine import (
    EMPTY,
    Contractor,
    Floats,
    Program,
    TaylorModels,
    TaylorProgram,
    affordable_order,
    without_solutions,
)

_PRODUCT_COST, _HIGHEST_ORDER = 220, 6
_WRAPPED = 1000  # how far slopes may overstate a change, and still guide the splits
_EXPLORING_SHARE = 0.2  # of the work
_OFFERS = 8  # a pack's worth
# Shares of the domain's width. A box whose centre cannot be integrated is given up at the first,
# or at the second if it ran out of steps. At the last, only rounding is left of a model's error.
_HOPELESS, _STALLED, _NARROW = 1 / 64, 1 / 4, 1e-7


class TaylorModelBound(Rule):
    """Each bound holds at every feasible point of the box, so only worse points are lost."""

    name = "taylor models"
    optional = True
    setup = SECOND / 20  # its instructions are written in Python

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        return problem.is_recurrence

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._order = affordable_order(problem.n, _PRODUCT_COST, _HIGHEST_ORDER)
        self._squares = slice(len(problem.graph.outputs), -1)
        self._multipliers: tuple[bytes, Multipliers] | None = None

    def cost(self) -> float:
        return self._program.work

    def apply(self, batch: Batch) -> None:
        problem, monomials = self.problem, self._program.monomials
        models = self._program.enclose(*problem.inputs(batch.lo, batch.hi, batch.owner))
        batch.run.budget.spend(work=max(models.work - batch.size * self.cost(), 0.0))
        # From here on, the boxes are scaled to [-1, 1], and the bounds are those of the sum.
        reach = (models.frame.radius > 0).astype(float)
        box, lower, cutoff = Ends(-reach, reach), self._by_ranges(models), self._cutoff(batch)
        self._keep_feasible(models, box, lower)
        minorants = [Minorant(models.coefficients[0], models.remainder[0])]
        minorants += self._lagrangian(batch, models)
        for minorant in minorants:
            form = plane_below(minorant, monomials, box)
            bound_and_trim(box, lower, form, cutoff)
        steps = self._downhill(models.coefficients[0], box)
        for turn in range(2 if len(self._weights) else 0):
            minorant = self._tangents(models, box, cutoff, steps, turn)
            bound_and_trim(box, lower, plane_below(minorant, monomials, box), cutoff)
        self._steer(batch, models)
        self._try_points(batch, models, steps, cutoff)
        widths = batch.hi - batch.lo
        centre, radius = models.frame
        least = np.nextafter(centre + np.nextafter(radius * box.lo, -np.inf), -np.inf)
        most = np.nextafter(centre + np.nextafter(radius * box.hi, np.inf), np.inf)
        batch.lo, batch.hi = np.fmax(batch.lo, least), np.fmin(batch.hi, most)
        batch.raise_lower(self._of_objective(lower))
        batch.discard((lower == np.inf) | (batch.lo > batch.hi).any(axis=0))
        self._mark_stuck(batch, models, widths)

    def _cutoff(self, batch: Batch) -> Floats:
        """The sum's greatest value at which the objective may be at most the incumbent."""
        if self._outer is None:
            return batch.cutoff
        anything = np.full((1, batch.size), np.inf)
        _, most, possible, _ = self._outer[1].contract(
            -anything, anything, -anything, batch.cutoff[None]
        )
        return np.where(possible, most[0], np.inf)

    def _of_objective(self, lower: Floats) -> Floats:
        if self._outer is None:
            return lower
        least = np.minimum(lower, np.finfo(float).max)[None]
        return self._outer[0].enclose(least, np.full(least.shape, np.inf)).lo[0]

    def _by_ranges(self, models: TaylorModels) -> Floats:
        """Residuals that are unknown, as after an integration has failed, count as zero."""
        if not len(self._weights):
            return models.lo[0].copy()
        nearest = np.maximum(np.maximum(models.lo, -models.hi)[self._squares], 0.0)
        squares = np.minimum(self._weights @ nearest**2, 1e300) / ROUNDED_UP - TINY
        total = np.nextafter(np.maximum(squares, 0.0) + models.lo[-1], -np.inf)
        return np.maximum(models.lo[0], np.maximum(total, models.lo[-1]))

    def _keep_feasible(self, models: TaylorModels, box: Ends, lower: Floats) -> None:
        """Trim the points at which a plane below a constraint's excess is above zero."""
        limits = zip((-1.0, 1.0), self.problem.allowed, strict=True)
        for sign, ends in limits:
            for row in 1 + np.flatnonzero(np.isfinite(ends)):
                excess = np.full(len(lower), -np.inf)
                limit = np.full(len(lower), sign * ends[row - 1])
                minorant = Minorant(sign * models.coefficients[row], models.remainder[row])
                bound_and_trim(
                    box, excess, plane_below(minorant, self._program.monomials, box), limit
                )
                least = models.lo[row] if sign > 0 else -models.hi[row]
                lower[np.maximum(excess, least) > limit] = np.inf

    def _lagrangian(self, batch: Batch, models: TaylorModels) -> list[Minorant]:
        """At a feasible point f is at least the Lagrangian, for the incumbent's multipliers."""
        point, known = batch.run.incumbent.x[:, 0].copy(), self._multipliers
        if self._outer or not System.is_small(self.problem) or np.isnan(point).any():
            return []
        if known is None or known[0] != point.tobytes():
            known = self._multipliers = point.tobytes(), estimate_multipliers(self.problem, point)
        rows, limits, weights = known[1]
        rounding = (len(rows) + 2) * 2.0**-53 * (np.abs(weights) @ np.abs(limits))
        offset = np.nextafter(weights @ limits + rounding * ROUNDED_UP + TINY, np.inf)
        picked = models._replace(
            coefficients=models.coefficients[[0, *rows]], remainder=models.remainder[[0, *rows]]
        )
        factors = np.append(1.0, weights)[:, None].repeat(batch.size, axis=1)
        return [weighted_sum(picked, slice(None), factors, offset)]

    def _tangents(
        self, models: TaylorModels, box: Ends, cutoff: Floats, steps: Floats, turn: int
    ) -> Minorant:
        """Below the rest and the squares' tangents. Their sum is flat along the fit's valleys."""
        coefficients = models.coefficients[self._squares]
        slack = models.remainder[self._squares].copy()
        if not turn:  # on a wide box, a residual that curves much is better left out
            slack += 0.5 * np.abs(coefficients[:, 1 + self.problem.n :]).sum(axis=1)
        multipliers, offset = np.ones((len(self._weights) + 1, len(cutoff))), np.empty(len(cutoff))
        goal = cutoff - models.lo[-1]
        choose_tangents(
            coefficients.copy(), slack, self._weights, *box, goal, multipliers, offset, steps
        )
        return weighted_sum(models, slice(self._squares.start, None), multipliers, offset)

    def _downhill(self, coefficients: Floats, box: Ends) -> Floats:
        """Where the quadratic is least along each axis."""
        n = self.problem.n
        slopes, squares = (
            coefficients[1 : 1 + n],
            layout(n, self._program.monomials).quadratic.diagonal(),
        )
        curvature = np.where(squares[:, None] >= 0, coefficients[squares], 0.0)
        return np.clip(np.nan_to_num(-slopes / np.maximum(2 * curvature, 1e-300)), *box)

    def _steer(self, batch: Batch, models: TaylorModels) -> None:
        """Split where the models curve most, unless the plain slopes have not wrapped."""
        powers = layout(self.problem.n, self._program.monomials).powers
        sizes, widths = np.abs(models.coefficients), batch.hi - batch.lo
        spread = sizes[0, 1:].sum(axis=0) + models.remainder[0]
        if len(self._weights):
            sizes = np.einsum("k,kmb->mb", np.sqrt(self._weights), sizes[self._squares])
        harm = powers * (powers.sum(axis=0) >= min(2, self._order))
        harm, shares = harm @ (sizes if len(self._weights) else sizes[0]), batch.shares(widths)
        # A variable that the known outputs do not read may be the cause of the unknown ones.
        blind = np.where(spread < np.inf, 0.01, 0.3) * shares / (shares.max(axis=0) + TINY)
        weights = np.nan_to_num((harm / (harm.max(axis=0) + TINY) + blind) / widths, posinf=1e300)
        if batch.weights is not None:
            is_tame = (batch.weights * widths).sum(axis=0) < _WRAPPED * spread
            weights = np.where(is_tame & (spread < np.inf), batch.weights, weights)
        batch.weights = weights

    def _try_points(
        self, batch: Batch, models: TaylorModels, steps: Floats, cutoff: Floats
    ) -> None:
        """Offer the few points at which the models promise the most."""
        centre, radius = models.frame
        points = np.clip(
            np.nan_to_num(centre + radius * steps, posinf=0.0, neginf=0.0), batch.lo, batch.hi
        )
        values = values_at(models.coefficients, self._program.monomials, steps)
        promise, doubt = values[0], models.remainder[0]
        if len(self._weights):
            promise = self._weights @ values[self._squares] ** 2 + values[-1]
        promise = np.where(doubt < np.inf, promise, np.inf)
        least, most = (end[:, None] for end in self.problem.allowed)
        rows = values[1 : self._squares.start]
        is_feasible = ((least <= rows) & (rows <= most)).all(axis=0)
        is_better = promise < batch.sampled_value
        batch.sampled[:, is_better], batch.sampled_value[is_better] = (
            points[:, is_better],
            promise[is_better],
        )
        chosen = np.flatnonzero(is_feasible & (promise < cutoff) | (cutoff == np.inf))
        if len(chosen):
            chosen = chosen[np.argsort(promise[chosen], kind="stable")[:_OFFERS]]
            batch.run.incumbent.offer(points[:, chosen], batch.owner[chosen])
            batch.run.budget.spend(work=_OFFERS * len(self.problem.program()))

    def _mark_stuck(self, batch: Batch, models: TaylorModels, widths: Floats) -> None:
        """Mark the boxes on which no split can raise the bound. They stay in the lower bound."""
        share = batch.shares(widths).max(axis=0)
        is_open = batch.lower < batch.run.targets()[batch.owner]
        is_known = models.remainder[0] < np.inf
        spread = np.abs(models.coefficients[0, 1:]).sum(axis=0)
        is_stuck: Mask = is_known & (share < _NARROW) & (spread < models.remainder[0] / 4)
        is_small = share <= np.where(models.is_stalled, _STALLED, _HOPELESS)
        if self.problem.has_odes and len(lost := np.flatnonzero(is_open & ~is_known & is_small)):
            centres = batch.centre[:, lost]
            at_centre = self._at_points.enclose(
                *self.problem.inputs(centres, centres, batch.owner[lost])
            )
            batch.run.budget.spend(work=at_centre.work)
            bound = self._of_objective(self._by_ranges(at_centre))
            is_stuck[lost] = (at_centre.remainder[0] == np.inf) & (bound < batch.cutoff[lost])
        batch.noise_floor[is_stuck] = -np.inf

    @cached_property
    def _program(self) -> TaylorProgram:
        return TaylorProgram(self.problem.derive(find_outline).graph, self.problem.n, self._order)

    @cached_property
    def _weights(self) -> Floats:
        return self.problem.derive(find_outline).weights

    @cached_property
    def _outer(self) -> tuple[Program, Contractor] | None:
        outer = self.problem.derive(find_outline).outer
        return None if outer is None else (Program(outer), Contractor(outer))

    @cached_property
    def _at_points(self) -> TaylorProgram:
        return TaylorProgram(self._program.graph, self.problem.n, 0)


class IntegratedBound(TaylorModelBound):
    """The one rule for differential equations. Any other would integrate again, to keep less."""

    optional = False
    _next_exploration = SECOND / 4

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        return problem.has_odes

    def apply(self, batch: Batch) -> None:
        # A model that is lost says nothing, but a plain sweep may find the box undefined.
        problem = self.problem
        lo, hi, level = self._plain.enclose(*problem.inputs(batch.lo, batch.hi, batch.owner))
        least, most = (end[:, None] for end in problem.allowed)
        batch.raise_lower(lo[0])
        batch.discard(
            (level == EMPTY).any(axis=0) | ((lo[1:] > most) | (hi[1:] < least)).any(axis=0)
        )
        super().apply(batch)
        self._explore(batch)

    def _explore(self, batch: Batch) -> None:
        """Descend from boxes without a model. Those that are left fit the early data."""
        budget, is_open = batch.run.budget, batch.lower < batch.run.targets()[batch.owner]
        blind = np.flatnonzero(is_open & (batch.sampled_value == np.inf))[: 4 * _OFFERS]
        if budget.work < self._next_exploration or len(blind) < _OFFERS:
            return
        before, centres, owner = budget.work, batch.centre[:, blind], batch.owner[blind]
        budget.spend(work=len(blind) * len(self.problem.program()))
        best = np.argsort(batch.run.incumbent.offer(centres, owner), kind="stable")[:_OFFERS]
        batch.run.incumbent.polish(centres[:, best], owner[best])
        self._next_exploration = budget.work + (budget.work - before) / _EXPLORING_SHARE

    @cached_property
    def _plain(self) -> Program:
        return Program(without_solutions(self.problem.graph))
