"""A Gauss-Newton bound for sums of squares.

Each square lies above its tangents: `w r**2 >= z r - z**2 / (4 w)` for any `z`. With `z` taken from
a Gauss-Newton step, the sum of tangents is flat along the fit's valleys, and curves only as much as
the model's surface does. So its Taylor form is sharp on far wider boxes than that of f itself.
"""

from functools import cached_property, partial

import numpy as np

from bnb.analysis.sums import Squares, find_squares
from bnb.model.problem import Ends, Problem, Sweep, derivative_program
from bnb.rules.forms import bound_by, taylor_form
from bnb.search.batch import Batch
from bnb.search.rule import Rule
from bnb.support.linear_algebra import minimize_quadratic
from intervalad.engine import (
    Floats,
    Graph,
    Program,
    Rows,
    RowSum,
    RowValues,
    add_up,
    div_up,
    jacobian,
    kernel,
    mul_up,
)


class LeastSquares(Rule):
    """Bounds the sum of the squares' tangents."""

    name = "least squares"
    optional = True

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        squares = problem.derive(find_squares)
        return len(squares.residuals) > max(len(squares.rest.nodes), 1) and problem.affords(2)

    def cost(self) -> float:
        n = self.problem.n
        return 2 * len(self._linearisation) + len(self._tangents[2]) + (80 + 2 * n) * n * n

    def apply(self, batch: Batch) -> None:
        problem, rest, centre = self.problem, self.squares.rest, batch.centre
        point = problem.inputs(centre, centre, batch.owner)
        box = problem.inputs(*batch.reach(), batch.owner)
        weights, (_, rows) = self.weights(box), self._linearisation.enclose(*point)
        # Tangents where the squares would just reach the incumbent discard the most.
        goal = batch.cutoff - (-np.inf if len(rest.nodes) else rest.constant[0])
        multipliers, offset = np.empty(weights.shape), np.empty(batch.size)
        steps = batch.lo - centre, batch.hi - centre
        _choose_tangents(rows, weights, *steps, goal, multipliers, offset)
        factors = Ends(multipliers, multipliers)
        if len(rest.nodes):
            fixed = rest.weights.T[:, :, None].repeat(batch.size, axis=2)
            factors = Ends(*(np.concatenate([multipliers, end]) for end in fixed))
        at_centre = Sweep(self._tangents[1].enclose(*point, factors), problem.n, 1)
        on_box = Sweep(self._tangents[2].enclose(*box, factors), problem.n, 1)
        form = taylor_form(batch, at_centre, on_box)
        self.steer(batch, on_box)
        bound_by(batch, form._replace(value=np.nextafter(form.value - offset, -np.inf)))

    @cached_property
    def squares(self) -> Squares:
        return self.problem.derive(find_squares)

    def weights(self, box: Ends) -> Floats:
        """For each residual and box, a weight that holds on all of the box."""
        return self.squares.weights[:, None].repeat(box.lo.shape[1], axis=1)

    def steer(self, batch: Batch, tangents: Sweep) -> None:
        """Split where the tangents curve most."""
        curvature = tangents.derivative(2).magnitude
        batch.weights = np.einsum("ijb,jb->ib", curvature, batch.hi - batch.lo)

    @cached_property
    def _residuals(self) -> Rows:
        return Rows(self.squares.graph, self.squares.residuals)

    @cached_property
    def _linearisation(self) -> RowValues:
        """Each residual, followed by its slopes."""
        n = self.problem.n

        def with_slopes(graph: Graph) -> Graph:
            count, graph = len(graph.outputs), jacobian(graph, np.arange(n))
            values, slopes = graph.outputs[:count], graph.outputs[count:].reshape(count, n)
            return graph.with_outputs(np.column_stack([values, slopes]))

        return RowValues(self._residuals, with_slopes, 1 + n)

    @cached_property
    def _tangents(self) -> dict[int, RowSum]:
        """By order, the derivatives of a weighted sum of the residuals and the other terms."""
        graph, residuals, _, rest = self.squares
        rows = Rows(graph, np.append(residuals, rest.nodes)) if len(rest.nodes) else self._residuals

        def derivatives(order: int, total: Graph) -> Program:
            return derivative_program(self.problem.with_graph(total), order)

        return {k: RowSum(rows, rest.constant, partial(derivatives, k)) for k in (1, 2)}


@kernel
def _choose_tangents(
    rows: Floats,
    weights: Floats,
    left: Floats,
    right: Floats,
    goal: Floats,
    multipliers: Floats,
    offset: Floats,
) -> None:
    """Any multipliers are valid. Only `offset`, the sum of `z**2 / (4 w)`, must be rounded up."""
    residuals, slopes = rows[:, 0], rows[:, 1:]
    m, n, size = slopes.shape
    normal, pull = np.zeros((n, n, size)), np.zeros((n, size))
    for k in range(m):
        for i in range(n):
            for box in range(size):
                pull[i, box] += weights[k, box] * slopes[k, i, box] * residuals[k, box]
            for j in range(i + 1):
                for box in range(size):
                    normal[i, j, box] += weights[k, box] * slopes[k, i, box] * slopes[k, j, box]
    matrix, scratch = np.empty((n, n)), np.empty((n + 1, n))
    slope, lo, hi, step = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for box in range(size):
        for i in range(n):
            for j in range(i):
                matrix[i, j] = matrix[j, i] = normal[i, j, box]
            matrix[i, i] = normal[i, i, box] * (1 + 1e-13) + 1e-200
            slope[i], lo[i], hi[i] = pull[i, box], left[i, box], right[i, box]
            step[i] = min(max(0.0, lo[i]), hi[i])
        minimize_quadratic(matrix, slope, lo, hi, step, scratch)
        total = offset[box] = 0.0
        for k in range(m):
            for i in range(n):
                residuals[k, box] += slopes[k, i, box] * step[i]
            total += weights[k, box] * residuals[k, box] * residuals[k, box]
        scale = np.sqrt(max(goal[box], 1e-200) / total) if goal[box] < total else 1.0
        for k in range(m):
            z = 2 * weights[k, box] * scale * residuals[k, box]
            multipliers[k, box] = z = z if abs(z) < np.inf else 0.0
            if z != 0:
                offset[box] = add_up(offset[box], tangent_offset(z, weights[k, box]))


@kernel
def tangent_offset(z: float, weight: float) -> float:
    """`z**2 / (4 w)`, rounded up."""
    return float(mul_up(0.25, div_up(mul_up(z, z), weight)))
