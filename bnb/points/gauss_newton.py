"""Descent on Taylor models of tiny boxes, which give all slopes for the price of one value."""

import numpy as np

from bnb.model.outline import find_outline
from bnb.model.problem import Indices, Problem
from bnb.support.budget import Budget
from bnb.support.linear_algebra import minimize_quadratic
from intervalad.engine import Floats, TaylorProgram, kernel

_RADIUS = 1e-6  # of the variable's size


def model_descent(
    problem: Problem,
    points: Floats,
    lo: Floats,
    hi: Floats,
    owner: Indices,
    budget: Budget,
    most_steps: int,
) -> Floats:
    """Levenberg and Marquardt's steps on the squares, with Newton's on the rest, as one batch."""
    (n, size), trials = points.shape, points.copy()
    values, damping, moving = np.full(size, np.inf), np.full(size, 1e-3), np.arange(size)
    slopes, hessians = np.zeros((n, size)), np.zeros((n, n, size))
    for _ in range(most_steps):
        if not len(moving) or budget.is_late:
            break
        value, slope, hessian = _quadratics(
            problem, trials[:, moving], lo[:, moving], hi[:, moving], owner[moving], budget
        )
        gain = values[moving] - value
        is_better = gain > 0
        better = moving[is_better]
        points[:, better], values[better] = trials[:, better], value[is_better]
        slopes[:, better], hessians[:, :, better] = slope[:, is_better], hessian[:, :, is_better]
        damping[moving] *= np.where(is_better, 0.2, 8.0)
        promise = _propose(points, lo, hi, slopes, hessians, damping, trials)
        moving = moving[promise[moving] > 1e-11 * np.abs(values[moving])]
        # A start that lags far behind, and gains little, is in another valley.
        if problem.n_instances == 1:
            moving = moving[values[moving] - 1e3 * promise[moving] <= values.min()]
    return points


def _program(problem: Problem) -> TaylorProgram:
    outline = problem.derive(find_outline)
    return TaylorProgram(outline.graph, problem.n, 1 if outline.is_all_squares else 2)


def _quadratics(
    problem: Problem, points: Floats, lo: Floats, hi: Floats, owner: Indices, budget: Budget
) -> tuple[Floats, Floats, Floats]:
    """The value, the gradient and a Hessian at each point."""
    program, weights, n = problem.derive(_program), problem.derive(find_outline).weights, problem.n
    # The box lies to one side, since f may be undefined beyond the bounds.
    room = np.maximum(hi - points, points - lo)
    widths = np.minimum(2 * _RADIUS * (np.abs(points) + 1e-3 * np.minimum(room, 1.0)), room)
    other = np.where(hi - points >= points - lo, points + widths, points - widths)
    box = np.minimum(points, other), np.maximum(points, other)
    is_inside = (lo <= points - widths) & (points + widths <= hi)
    box = np.where(is_inside, points - widths, box[0]), np.where(is_inside, points + widths, box[1])
    models = program.enclose(*problem.inputs(*box, owner))
    budget.spend(nfev=len(owner), work=models.work)
    centre, radius = models.frame
    scale = np.where(radius > 0, 1 / radius, 0.0)
    first = models.coefficients[:, 1 : 1 + n] * scale
    at_point = models.coefficients[:, 0] + np.einsum("kib,ib->kb", first, points - centre)
    rest = -1 if len(weights) else 0
    value, slope, hessian = at_point[rest], first[rest], np.zeros((n, n, len(owner)))
    for k, term in enumerate(program.monomials[1 + n :], 1 + n):
        for i, j in (term, term[::-1]):
            hessian[i, j] += models.coefficients[rest, k] * scale[i] * scale[j]
    rows = slice(-1 - len(weights), -1)
    value = value + weights @ at_point[rows] ** 2
    slope = slope + 2 * np.einsum("k,kb,kib->ib", weights, at_point[rows], first[rows])
    hessian += 2 * np.einsum("k,kib,kjb->ijb", weights, first[rows], first[rows])
    return np.where(models.remainder[0] < np.inf, value, np.inf), slope, hessian


@kernel
def _propose(
    points: Floats,
    lo: Floats,
    hi: Floats,
    slopes: Floats,
    hessians: Floats,
    damping: Floats,
    trials: Floats,
) -> Floats:
    """Write each point's next trial, and return the gain that its slope promises."""
    n, promise = len(points), np.zeros(len(damping))
    matrix, scratch = np.empty((n, n)), np.empty((n + 1, n))
    slope, left, right, step = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for k in range(len(damping)):
        is_solved = False
        while not is_solved and damping[k] < 1e12:
            for i in range(n):
                x, slope[i], step[i] = points[i, k], slopes[i, k], 0.0
                left[i], right[i] = lo[i, k] - x, hi[i, k] - x
                reach = min(hi[i, k] - lo[i, k], 1e3 * (1 + abs(x))) + 1e-300
                for j in range(n):
                    matrix[i, j] = hessians[i, j, k]
                # Damping in these units ignores how the variables are scaled.
                matrix[i, i] += damping[k] * max(abs(matrix[i, i]), abs(slope[i]) / reach, 1e-200)
            is_solved = minimize_quadratic(matrix, slope, left, right, step, scratch)
            damping[k] *= 1.0 if is_solved else 8.0
        for i in range(n if is_solved else 0):
            trials[i, k] = min(max(points[i, k] + step[i], lo[i, k]), hi[i, k])
            promise[k] -= slope[i] * step[i]
    return promise
