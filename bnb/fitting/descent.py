"""Levenberg-Marquardt descents on the residuals, from many starts at once. They only propose.

Linear parameters are solved for at each trial point, as in variable projection (Golub and Pereyra).
Steps are measured by their effect on the residuals, so no units matter. A point is a row.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnb.analysis.linear import linear_inputs
from bnb.fitting.misfit import Misfit
from bnb.model.problem import Mask
from intervalad.engine import (
    Floats,
    Graph,
    GraphBuilder,
    Indices,
    Program,
    extract,
    has_odes,
    jacobian,
)

_ROUNDING = 2.0**-50
_FIRST_DAMPING, _SLIGHT_DAMPING, _LEAST_DAMPING = 1e-2, 1e-12, 1e-28
_MOST_STALLED = 24  # steps in a row; enough to raise a slight damping until no step is left
_ANALYSED_ROWS = 2000  # rows nearly always share one formula, and no proof rests on it
_LARGEST_SWEEP = 2**21  # entries of the Jacobians of one batch


class Descents(NamedTuple):
    """Where descents ended, the objective there, and whether they had come to rest."""

    points: Floats
    costs: Floats
    is_settled: Mask

    def take(self, rows: Indices) -> "Descents":
        return Descents(self.points[rows], self.costs[rows], self.is_settled[rows])

    def ranked(self) -> "Descents":
        return self.take(np.argsort(self.costs, kind="stable"))

    @staticmethod
    def join(*parts: "Descents") -> "Descents":
        points, costs, is_settled = (np.concatenate(each) for each in zip(*parts, strict=True))
        return Descents(points, costs, is_settled)


class Residuals:
    """The weighted residuals of a fit, or of a sample of its rows, in floats."""

    def __init__(self, misfit: Misfit, graph: Graph, is_linear: Mask, most_steps: float) -> None:
        self.misfit, self.graph, self.is_linear = misfit, graph, is_linear
        self.most_steps, self.m = most_steps, len(graph.outputs)
        self._size = np.sqrt(
            misfit.cost(misfit.weighted(misfit.data.y)) * self.m / len(misfit.data.y)
        )
        self._program = Program(jacobian(graph, np.arange(graph.n_inputs)))
        # Slopes cost a differential equation many times what its values do.
        self._values = Program(graph) if has_odes(graph) else None
        self.is_late: Callable[[], bool] = lambda: False

    def sample(self, count: int, rng: np.random.Generator) -> "Residuals":
        """At most this many rows. They are drawn at random, as even steps would alias."""
        if self.m <= count:
            return self
        rows = self.graph.outputs[np.sort(rng.choice(self.m, count, replace=False))]
        graph = extract(self.graph.with_outputs(rows))
        sample = Residuals(self.misfit, graph, self.is_linear, self.most_steps)
        sample.is_late = self.is_late
        return sample

    def linearise(self, points: Floats) -> tuple[Floats, Floats]:
        """The residuals (points, m), and their slopes (points, m, n), with 0 for undefined ones."""
        found = np.ascontiguousarray(self._program.approximate(points.T).T)
        slopes = found[:, self.m :].reshape(len(points), self.m, -1)
        slopes[~np.isfinite(slopes)] = 0.0
        return found[:, : self.m], slopes

    def descend(
        self, starts: Floats, lo: Floats, hi: Floats, steps: int, rtol: float = 0.0
    ) -> Descents:
        """Descend until a full step gains less than `rtol` of the objective, or its rounding."""
        size = max(_LARGEST_SWEEP // (self.m * len(lo)), 1)
        parts = [
            self._descend(np.clip(starts[k : k + size], lo, hi), lo, hi, steps, rtol)
            for k in range(0, len(starts), size)
        ]
        return Descents.join(*parts)

    def _descend(self, starts: Floats, lo: Floats, hi: Floats, steps: int, rtol: float) -> Descents:
        points, costs = self._project(starts, lo, hi)
        damping, stalled = np.full(len(points), _FIRST_DAMPING), np.zeros(len(points), int)
        is_settled, live = np.zeros(len(points), bool), np.flatnonzero(costs < np.inf)
        for _ in range(int(min(steps, self.most_steps))):
            if not len(live) or self.is_late():
                break
            system = _System(*self._reweighted(*self.linearise(points[live])))
            on_each = damping[live, None] * ~self.is_linear
            trials = system.step(points[live], lo, hi, on_each)
            trials, values = self._project(trials, lo, hi)
            gain = costs[live] - values
            # Within its own rounding, the objective cannot judge a step, but the slopes still can.
            noise = _ROUNDING * (costs[live] + np.sqrt(costs[live]) * self._size)
            is_taken, is_small = gain >= -noise, np.abs(gain) <= noise + rtol * costs[live]
            points[live[is_taken]], costs[live[is_taken]] = trials[is_taken], values[is_taken]
            stalled[live] = np.where(is_taken & ~is_small, 0, stalled[live] + 1)
            # A small gain shows a minimum only if the damping did not cause it.
            is_flat = is_small & (damping[live] < max(rtol, _SLIGHT_DAMPING))
            is_settled[live] = is_flat | (stalled[live] > _MOST_STALLED)
            raised = np.maximum(8 * damping[live], _SLIGHT_DAMPING)
            damping[live] = np.select(
                [is_small, is_taken], [damping[live] / 100, damping[live] / 10], raised
            )
            live = live[~is_settled[live]]
        return Descents(points, costs, is_settled)

    def _project(self, points: Floats, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
        """The points with their linear parameters solved for, and the objective there."""
        if self._values is not None and not self.is_linear.any():
            return points, self.misfit.cost(self._values.approximate(points.T).T)
        residuals, slopes = self.linearise(points)
        costs = self.misfit.cost(residuals)
        if len(linear := np.flatnonzero(self.is_linear & (lo < hi))):
            old, slopes = points[:, linear], slopes[:, :, linear]
            system = _System(*self._reweighted(residuals, slopes))
            new = system.step(old, lo[linear], hi[linear], np.zeros(old.shape))
            change = (slopes @ (new - old)[:, :, None])[:, :, 0]
            values = self.misfit.cost(residuals + change)
            is_better = values < costs
            points, costs = points.copy(), np.where(is_better, values, costs)
            points[:, linear] = np.where(is_better[:, None], new, old)
            # Where the change cancels most of the residuals, their sum has lost its digits.
            is_inexact = is_better & (self.misfit.cost(change) > 1e4 * values)
            if is_inexact.any():
                costs[is_inexact] = self.misfit.cost(self.linearise(points[is_inexact])[0])
        return points, np.where(np.isfinite(points).all(axis=1), costs, np.inf)

    def _reweighted(self, residuals: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """A least-squares problem with the gradient of the robust one."""
        if not self.misfit.is_robust:
            return residuals, slopes
        weights = np.sqrt(self.misfit.loss.slope((residuals / self.misfit.f_scale) ** 2))
        return weights * residuals, weights[:, :, None] * slopes


class _System:
    """The linearised problems `min |slopes @ step + residuals|`, reduced to triangles."""

    def __init__(self, residuals: Floats, slopes: Floats) -> None:
        both = np.concatenate([slopes, residuals[:, :, None]], axis=2)
        both = np.nan_to_num(np.linalg.qr(both, mode="r"), posinf=0.0, neginf=0.0)
        norms = np.sqrt(np.sum(both[:, :, :-1] ** 2, axis=1))
        self._norms = np.where((norms > 0) & (norms < np.inf), norms, np.inf)
        self._triangle, self._rest = both[:, :, :-1] / self._norms[:, None], both[:, :, -1:]

    def step(self, points: Floats, lo: Floats, hi: Floats, damping: Floats) -> Floats:
        """The next points. A parameter that would cross a bound is held there."""
        slope = (self._triangle * self._rest).sum(axis=1)
        is_held = ((points <= lo) & (slope >= 0)) | ((points >= hi) & (slope <= 0))
        moved = points
        for _ in range(2):
            shift = np.nan_to_num((moved - points) * is_held * self._norms)
            rest = self._rest + self._triangle @ shift[:, :, None]
            wanted = points + self._solve(~is_held, rest, damping) / self._norms
            wanted = np.where(is_held, moved, wanted)
            moved = np.clip(wanted, lo, hi)
            if not (is_outside := moved != wanted).any():
                break
            is_held |= is_outside
        return moved

    def _solve(self, is_free: Mask, rest: Floats, damping: Floats) -> Floats:
        n = is_free.shape[1]
        ridge = np.sqrt(damping + _LEAST_DAMPING)[:, :, None] * np.eye(n, n + 1)
        top = np.concatenate([self._triangle * is_free[:, None], rest], axis=2)
        both = np.asarray(np.linalg.qr(np.concatenate([top, ridge], axis=1), mode="r"))
        step = np.zeros(is_free.shape)
        for i in reversed(range(n)):  # unlike LAPACK, this lets one bad point spoil only itself
            step[:, i] = -(both[:, i, n] + (both[:, i, :n] * step).sum(axis=1)) / both[:, i, i]
        return step


def find_linear(graph: Graph, lo: Floats, hi: Floats) -> Mask:
    """The free parameters in which a sample of the residuals is affine, given the fixed ones."""
    graph = extract(graph.with_outputs(graph.outputs[:: 1 + len(graph.outputs) // _ANALYSED_ROWS]))
    is_read = np.isin(np.arange(len(lo)), np.append(graph.args, graph.outputs))
    builder = GraphBuilder(len(lo))
    inputs = np.where(lo < hi, builder.inputs, builder.constant(np.where(lo < hi, 0.0, lo)))
    graph = builder.finish(builder.include(graph, inputs)[graph.outputs])
    return linear_inputs(graph, graph.outputs) & (lo < hi) & is_read
