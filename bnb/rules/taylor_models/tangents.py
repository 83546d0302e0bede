"""Tangents to the squares of residuals that are known only to within a remainder."""

import numpy as np

from bnb.rules.squares.least_squares import tangent_offset
from bnb.support.linear_algebra import minimize_quadratic
from intervalad.engine import Floats, add_up, kernel

_ROUNDS = 5


@kernel
def choose_tangents(
    coefficients: Floats,
    slack: Floats,
    weights: Floats,
    lo: Floats,
    hi: Floats,
    goal: Floats,
    multipliers: Floats,
    offset: Floats,
    steps: Floats,
) -> None:
    """Choose `z` for `w r**2 >= z r - z**2 / (4 w)`, where the linear residuals are least.

    A residual counts only as far as it exceeds its slack. Any multipliers are valid. Only `offset`,
    the sum of `z**2 / (4 w)`, must be rounded up.
    """
    m, n = len(weights), len(lo)
    normal, scratch, excess = np.empty((n, n)), np.empty((n + 1, n)), np.empty(m)
    slope, left, right, step = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for box in range(len(goal)):
        for i in range(n):
            left[i], right[i] = lo[i, box], hi[i, box]
            step[i] = min(max(0.0, left[i]), right[i])
            for j in range(n):
                normal[i, j] = 0.0
            for k in range(m):
                weight = weights[k] * coefficients[k, 1 + i, box] if slack[k, box] < np.inf else 0.0
                for j in range(n):
                    normal[i, j] += weight * coefficients[k, 1 + j, box]
            normal[i, i] = normal[i, i] * (1 + 1e-13) + 1e-200
        total = 0.0
        for turn in range(_ROUNDS + 1):
            total = 0.0
            for k in range(m):
                residual = coefficients[k, 0, box]
                for i in range(n):
                    residual += coefficients[k, 1 + i, box] * step[i]
                excess[k] = np.copysign(max(abs(residual) - slack[k, box], 0.0), residual)
                total += weights[k] * excess[k] * excess[k]
            if turn == _ROUNDS:
                break
            # The Gauss-Newton model lies above the sum of the squared excesses, so this descends.
            for i in range(n):
                slope[i] = 0.0
                for k in range(m):
                    slope[i] += weights[k] * excess[k] * coefficients[k, 1 + i, box]
                for j in range(n):
                    slope[i] -= normal[i, j] * step[j]
            minimize_quadratic(normal, slope, left, right, step, scratch)
        # Tangents where the squares would just reach the goal discard the most.
        scale = np.sqrt(max(goal[box], 1e-200) / total) if goal[box] < total else 1.0
        offset[box] = 0.0
        for i in range(n):
            steps[i, box] = step[i]
        for k in range(m):
            z = 2 * weights[k] * scale * excess[k]
            multipliers[k, box] = z = z if abs(z) < np.inf else 0.0
            if z != 0:
                offset[box] = add_up(offset[box], tangent_offset(z, weights[k]))
