"""A safe linear relaxation of the objective and the constraints, solved on each box."""

import itertools
from functools import cached_property

import numpy as np

from bnb.constraints.incumbent import ConstrainedIncumbent
from bnb.constraints.lifting import Lifting, lift
from bnb.constraints.polytope import Relaxed, relax
from bnb.constraints.system import System
from bnb.problem import Ends, Indices, Problem
from bnb.search.batch import Batch
from bnb.search.rule import Rule
from intervalad.engine import Floats, Program, jacobian

_MOST_ROUNDS = 8
# A box gets another round if some side shrank to this share of its width.
_SHRINKAGE = 0.7


class Relaxation(Rule):
    """Each feasible point at or below the incumbent satisfies all cuts, so none is lost.

    The cuts err by the square of the box's width. They touch at the incumbent, so a convex problem
    closes as soon as its minimiser is found.
    """

    name = "relaxation"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        lifting = problem.derive(lift)
        assert lifting is not None
        self._lifting: Lifting = lifting
        self._turns = itertools.count(1)
        self._next_start = 1.0
        self._span: Floats | None = None

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        return System.suits(problem) and problem.derive(lift) is not None

    def cost(self) -> float:
        lifting = self._lifting
        pivots = lifting.n_columns + 2 * self.problem.n
        return 3000 + pivots * len(lifting.nodes) * (20 + lifting.n_columns / 2)

    def apply(self, batch: Batch) -> None:
        lifting, n, turn = self._lifting, self.problem.n, next(self._turns)
        lo, hi = np.full((2, len(lifting.nodes), batch.size), np.inf)
        lo *= -1
        lo[:n], hi[:n] = batch.lo, batch.hi
        vertex, prices = np.full(lo.shape, np.nan), np.zeros((lifting.n_columns, batch.size))
        busy = np.arange(batch.size)
        for round_ in range(_MOST_ROUNDS if lifting.has_objective else 1):
            ranges, possible = lifting.narrow(Ends(lo[:, busy], hi[:, busy]), batch.cutoff[busy])
            batch.lower[busy[~possible]] = np.inf
            busy, ranges = busy[possible], Ends(*(end.compress(possible, 1) for end in ranges))
            if not len(busy):
                break
            best = lifting.values.approximate(batch.run.incumbent.x).repeat(len(busy), axis=1)
            before = hi[:n, busy] - lo[:n, busy]
            found = relax(lifting, ranges, [best, vertex[:, busy]], self._probed)
            lo[:, busy], hi[:, busy] = ranges
            vertex[:, busy], prices[:, busy] = found.vertex, found.prices
            batch.lower[busy] = np.fmax(batch.lower[busy], found.lower)
            again = (ranges.hi[:n] - ranges.lo[:n] < _SHRINKAGE * before).any(axis=0)
            if round_ == 0:
                upper = batch.run.incumbent.upper[0]
                self._seek_points(batch, vertex[:n], turn)
                again |= batch.run.incumbent.upper[0] < upper
            busy = busy[again & (batch.lower[busy] < batch.run.targets()[0])]
            if not len(busy) or batch.run.budget.is_late:
                break
        alive = batch.lower < np.inf
        np.copyto(batch.lo, lo[:n], where=alive)
        np.copyto(batch.hi, hi[:n], where=alive)
        batch.weights = self._weights(batch, Relaxed(batch.lower, vertex, prices))

    def _seek_points(self, batch: Batch, vertices: Floats, turn: int) -> None:
        """Solve locally from a vertex that is low and nearly feasible, and now and then from any."""
        problem, incumbent, target = self.problem, batch.run.incumbent, batch.run.targets()[0]
        assert isinstance(incumbent, ConstrainedIncumbent)
        incumbent.is_guided = self._lifting.has_objective
        boxes = np.flatnonzero(batch.lower < target)
        if not len(boxes):
            return
        points = np.clip(vertices[:, boxes], batch.lo[:, boxes], batch.hi[:, boxes])
        points[problem.whole] = np.rint(points[problem.whole])
        sweep = problem.enclose(points, points, batch.owner[boxes])
        incumbent.offer(points, batch.owner[boxes], sweep)
        (lo, hi, _), (least, most) = sweep.constraints, problem.allowed
        excess = np.fmax(least[:, None] - lo, hi - most[:, None]).max(axis=0)
        promising = np.where((excess < 1e-6) & (sweep.value.hi < target), sweep.value.hi, np.inf)
        if promising.min() < np.inf and turn >= 0.8 * self._next_start:
            incumbent.solve_from(points[:, [promising.argmin()]])
        elif turn >= self._next_start:
            self._next_start = turn * (2.5 if target < np.inf else 1.2)
            best = incumbent.x
            holds_best = ((batch.lo <= best) & (best <= batch.hi)).all(axis=0)[boxes]
            rank = np.where(holds_best, np.inf, batch.lower[boxes])
            incumbent.solve_from(points[:, [rank.argmin()]])

    def _weights(self, batch: Batch, found: Relaxed) -> Floats:
        """Blame each variable for its share in the links that the vertex breaks at a price."""
        problem, n, count = self.problem, self.problem.n, self._lifting.n_columns
        width = batch.hi - batch.lo
        if self._span is None:
            self._span = width.max(axis=1, keepdims=True)
        span = np.where(self._span < np.inf, self._span, 1 + np.abs(batch.centre))
        relative = np.minimum(np.nan_to_num(width / span), 1.0)
        point = np.clip(found.vertex[:n], batch.lo, batch.hi)
        error = np.abs(self._lifting.values.approximate(point)[n:count] - found.vertex[n:count])
        harm = np.nan_to_num(error * found.prices[n:], posinf=0.0)
        lo, hi, _ = self._slopes.enclose(batch.lo, batch.hi)
        smear = np.maximum(-lo, hi).reshape(count - n, n, batch.size) * width
        shares = smear / smear.sum(axis=1, keepdims=True)
        plain = self._reads[:, :, None] * relative
        plain /= plain.sum(axis=1, keepdims=True) + 1e-300
        shares = np.where(
            np.isfinite(shares).all(axis=1, keepdims=True), (shares + plain) / 2, plain
        )
        score = np.einsum("kb,kib->ib", harm, shares)
        score /= score.max(axis=0) + 1e-300
        is_discrete = problem.whole[:, None]
        score += is_discrete & (np.abs(point - np.rint(point)) > 1e-6)
        matters = self._reads.any(axis=0)[:, None] | is_discrete
        score += np.where(matters, 0.02, 1e-4) * relative / (relative.max(axis=0) + 1e-300)
        return np.where(width < np.inf, score / width, 1.0)

    @cached_property
    def _slopes(self) -> Program:
        lifting = self._lifting
        nonlinear = lifting.nodes[self.problem.n : lifting.n_columns]
        graph = jacobian(self.problem.graph.with_outputs(nonlinear))
        return Program(graph.with_outputs(graph.outputs[len(nonlinear) :]))

    @cached_property
    def _reads(self) -> Floats:
        """For each nonlinear column, the variables that it changes with."""
        lo, hi, _ = self._slopes.enclose(self.problem.lo, self.problem.hi)
        return ((lo != 0) | (hi != 0)).reshape(-1, self.problem.n).astype(float)

    @cached_property
    def _probed(self) -> Indices:
        return np.flatnonzero(self._reads.any(axis=0) | self.problem.whole)
