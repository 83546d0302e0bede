"""The recursion of RDIS: set the cutsets, solve the components below, restart, keep the best."""

from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING

import numpy as np

from bnb.model.problem import Indices, Mask
from bnb.solvers.heuristics.rdis.components import Components
from bnb.solvers.heuristics.rdis.conjugate_gradients import conjugate_gradients
from bnb.solvers.heuristics.rdis.levels import Level
from bnb.solvers.heuristics.rdis.objective import CALL_WORK, UNDEFINED, Objective
from bnb.solvers.heuristics.rdis.partition import dissection_order, find_pieces
from intervalad.engine import Floats

if TYPE_CHECKING:
    from bnb.methods.rdis import RDIS

Optimizer = Callable[[Components, Floats, int, float], Iterator[None]]

# Iterations and relative tolerance. Inner descents stop early, since their values soon change.
_ROUGH, _JOINT = (5, 1e-4), (12, 1e-6)
_FIRST_LINES, _FIRST_STEPS, _FINE_ITERATIONS = 25, 40, 200
_MOST_RESTARTS = 10
_DRAWS_PER_VARIABLE, _MOST_DRAWS = 8, 48
# How often a restart has restarts inside it. Always would cost 2 ** depth.
_NESTING = 0.1
_SMALL_PIECES = (3, 64)  # the range of the size limit, when a large cutset is held still
_FIRST_PIECES = (12, 12)
# The smallest pieces gain most for their cost, but a dense graph has few of them at a time. So the
# first pass takes them until this share of the variables has had a turn, or for this many rounds.
_FIRST_SHARE, _MOST_FIRST_ROUNDS = 0.75, 16


class Recursion:
    """Improves the point `x` in place. Its generators yield after every evaluation."""

    def __init__(
        self,
        objective: Objective,
        x: Floats,
        optimizer: Optimizer,
        tolerance: float,
        options: "RDIS",
        rng: np.random.Generator,
    ) -> None:
        self.objective, self.x, self.optimizer = objective, x, optimizer
        self.tolerance, self.options, self.rng = tolerance, options, rng
        self.whole = Components(
            objective, np.ones(len(objective), bool), objective.lo < objective.hi
        )
        # Whether `x` is worth a look, rather than in the middle of a restart.
        self.is_settled = True
        self._last_pass: tuple[float, int] | None = None  # its gain and its work
        # Where a bound is infinite, random values come from around the start.
        reach = 10 * (1 + np.abs(x))
        self._lo = np.where(np.isfinite(objective.lo), objective.lo, x - reach)
        self._hi = np.where(np.isfinite(objective.hi), objective.hi, x + reach)

    def polish(self) -> Iterator[None]:
        """Descend on the true objective, in all variables at once."""
        return self.optimizer(self.whole, self.x, _FINE_ITERATIONS, self.tolerance)

    def first_descent(self) -> Iterator[None]:
        """From a poor start, a full descent would creep on to a point that a pass then leaves."""
        if self.options.passes == 0:
            return self.polish()
        iterations = _FIRST_LINES if self.optimizer is conjugate_gradients else _FIRST_STEPS
        return self.optimizer(self.whole, self.x, iterations, self.tolerance)

    def adopt(self, point: Floats) -> None:
        """Take the values of another point in each component where they are better."""
        x, whole = self.x, self.whole
        if np.isfinite(point).all():
            saved, before, x[:] = x[whole.variables], whole.values(x), point
            whole.keep_better(x, saved, before)

    def make_pass(self) -> Iterator[None]:
        """Go through the recursion once, on new cutsets, so that no variable is always in one."""
        x, whole, options = self.x, self.whole, self.options
        first, is_first = whole.values(x), self._last_pass is None
        is_large = whole.sizes.max() > _SMALL_PIECES[0]
        is_ablation = not options.inner_restarts or options.cutsets == "random"
        if options.small_pieces and is_large and not is_ablation:
            yield from self._solve_small_pieces()
        began, top = self.objective.work, Level(whole, options, self.rng)
        yield
        saved, before = x[whole.variables], whole.values(x)
        if options.inner_restarts:
            yield from self._solve(top, has_values=True, restarts=True)
        else:
            x[whole.variables] = self.uniform(whole.variables)
            for has_values in (False, True):
                yield from self._solve(top, has_values, restarts=False)
        yield from self.optimizer(whole, x, *_JOINT)
        after = whole.keep_better(x, saved, before)
        self._last_pass = (before - after).sum(), self.objective.work - began
        if is_first or (after < first).any():
            yield from self.polish()

    def _solve_small_pieces(self) -> Iterator[None]:
        """Hold ever new cutsets that leave only small pieces, and solve those.

        A large component is rarely improved by a restart, but one of its many small pieces often
        is. This goes on while it gains faster than the last whole recursion did, within limits.
        """
        objective, x, whole = self.objective, self.x, self.whole
        if self._last_pass is None:
            had_turn = np.zeros(len(x), bool)
            for _ in range(_MOST_FIRST_ROUNDS):
                order = self.rng.permutation(whole.variables)
                order = order[np.argsort(had_turn[order], kind="stable")]
                had_turn |= yield from self._solve_pieces(_SMALL_PIECES[0], order)
                if had_turn[whole.variables].mean() >= _FIRST_SHARE:
                    break
            for limit in _FIRST_PIECES:
                yield from self._solve_pieces(limit, self.rng.permutation(whole.variables))
        else:
            (gain, work), began, first = self._last_pass, objective.work, whole.values(x).sum()
            while (spent := (objective.work - began) / work) < 4:
                if spent > 0.3 and not first - whole.values(x).sum() > gain * spent:
                    break
                limit = int(np.exp(self.rng.uniform(*np.log(_SMALL_PIECES))))
                # Dissection gives compact pieces, but on a tree nearly the same ones each time.
                if self.rng.random() < 0.5:
                    order = dissection_order(objective, whole.terms, whole.variables, self.rng)
                else:
                    order = self.rng.permutation(whole.variables)
                yield from self._solve_pieces(limit, order)
        yield from self.optimizer(whole, x, *_JOINT)

    def _solve_pieces(self, limit: int, order: Indices) -> Generator[None, None, Mask]:
        """Solve the pieces that the variables form, taken in this order. Return those in one."""
        objective, x, whole = self.objective, self.x, self.whole
        rest = find_pieces(objective, whole.has_term, order, np.full(len(order), limit))[0] >= 0
        pieces = Components(objective, whole.has_term, rest)
        yield
        saved, before = x[pieces.variables], pieces.values(x)
        terms = objective.varying(pieces.has_term, rest, x, self.options.epsilon)
        if terms.any():
            level = Level(Components(objective, terms, rest), self.options, self.rng)
            yield from self._solve(level, has_values=True, restarts=True)
        if self.options.epsilon:
            yield from self.optimizer(pieces, x, *_JOINT)
        pieces.keep_better(x, saved, before)
        return rest

    def _solve(self, level: Level, has_values: bool, restarts: bool) -> Iterator[None]:
        """Set the level's variables, and restart for as long as that helps many components."""
        x, components = self.x, level.components
        yield from self._set(level.held if has_values else level.alone, _DRAWS_PER_VARIABLE)
        yield from self._solve_below(level, has_values, restarts)
        if not restarts:
            return
        yield from self.optimizer(components, x, *_JOINT)
        best, was_settled = components.values(x), self.is_settled
        for _ in range(_MOST_RESTARTS):
            yield
            saved, before, self.is_settled = x[components.variables], best, False
            yield from self._restart(level)
            best, self.is_settled = components.keep_better(x, saved, before), was_settled
            if (before - best > 1e-3 * np.abs(before)).mean() < 0.05:
                break
        yield

    def _solve_below(self, level: Level, has_values: bool, restarts: bool) -> Iterator[None]:
        below = level.below(self.x)
        yield
        if below is not None:
            yield from self._solve(below, has_values, restarts)

    def _restart(self, level: Level) -> Iterator[None]:
        """Draw some of each cutset anew, and solve what lies below it again."""
        x, rng, components = self.x, self.rng, level.components
        cutset = level.cutset[components.variables]
        labels, luck = components.labels[cutset], rng.random(cutset.sum())
        shares = rng.random(len(components)) ** 2
        luckiest = np.ones(len(components))
        np.minimum.at(luckiest, labels, luck)
        drawn = components.variables[cutset][luck <= np.maximum(shares, luckiest)[labels]]
        x[drawn] = self._draw(drawn)
        # Old values below would pull the cutset back, but are often right. So try it both ways.
        has_values = rng.random() < 0.5
        yield from self._set(level.held if has_values else level.alone, 0)
        yield from self._solve_below(level, has_values, rng.random() < _NESTING)
        yield from self.optimizer(components, x, *_JOINT)

    def _set(self, components: Components, draws: int) -> Iterator[None]:
        """The subspace optimiser: descend from the best of some random changes to a component."""
        if not len(components):
            return
        x, variables = self.x, components.variables
        if draws and self.options.inner_restarts:
            values = components.values(x)
            for drawn_so_far in range(_MOST_DRAWS):
                # No descent leads out of an undefined point, so those get all the draws.
                if drawn_so_far >= draws * components.sizes.mean() and values.max() < UNDEFINED:
                    break
                offsets = (self.rng.random(len(components)) * components.sizes).astype(np.intp)
                drawn = variables[components.starts[:-1] + offsets]
                saved, x[drawn] = x[drawn], self._draw(drawn)
                trials = components.values(x)
                x[drawn] = np.where(trials < values, x[drawn], saved)
                values = np.minimum(trials, values)
                yield
        yield from self.optimizer(components, x, *_ROUGH)

    def uniform(self, variables: Indices) -> Floats:
        """Random values from all over the domain."""
        lo, hi, shares = self._lo[variables], self._hi[variables], self.rng.random(len(variables))
        return np.clip(lo * (1 - shares) + hi * shares, lo, hi)

    def _draw(self, variables: Indices) -> Floats:
        """Random values at every distance from the present ones, up to across the domain."""
        self.objective.work += 3 * CALL_WORK + 50 * len(variables)
        x, rng, count = self.x[variables], self.rng, len(variables)
        farthest = self._hi[variables] / 2 - self._lo[variables] / 2
        nearest = np.minimum(farthest / 20, 1 + np.abs(x))
        distances = nearest * (farthest / nearest) ** rng.random(count)
        near = x + distances * rng.uniform(-1, 1, count) * 2
        inside = (self.objective.lo[variables] <= near) & (near <= self.objective.hi[variables])
        return np.where(inside & np.isfinite(near), near, self.uniform(variables))
