"""Linear and quadratic forms that lie below the objective, and what they prove about a box."""

from typing import NamedTuple

import numpy as np

from bnb.model.problem import Ends, Sweep
from bnb.search.batch import Batch
from bnb.support.definite import make_convex
from bnb.support.linear_algebra import minimize_quadratic
from intervalad.engine import (
    SMOOTH,
    Floats,
    add_down,
    add_up,
    div_up,
    kernel,
    mul_down,
    mul_up,
    sub_down,
    sub_up,
)


class LinearForm(NamedTuple):
    """Claims `f(x) >= value + s @ (x - centre)` on each box, for some `s` between the slopes.

    The claim need only hold at feasible points. A value of `-inf` claims nothing.
    """

    centre: Floats
    value: Floats
    slope_lo: Floats
    slope_hi: Floats


def bound_by(batch: Batch, form: LinearForm) -> None:
    """Raise the lower bounds to the form's least value, and trim where it exceeds the incumbent."""
    bound_and_trim(Ends(batch.lo, batch.hi), batch.lower, form, batch.cutoff)


def bound_and_trim(box: Ends, lower: Floats, form: LinearForm, cutoff: Floats) -> None:
    """`bound_by` for any boxes, bounds and cutoffs."""
    _bound_and_trim(*box, lower, *form, cutoff)


def least_value(lo: Floats, hi: Floats, form: LinearForm) -> Floats:
    """The form's least value on each box, rounded down. This trims nothing."""
    least = np.full(len(form.value), -np.inf)
    _bound_and_trim(lo, hi, least, *form, np.full(len(least), np.inf))
    return least


def taylor_form(
    batch: Batch, at_centre: Sweep, on_box: Sweep, centre: Floats | None = None
) -> LinearForm:
    """A plane below a function, from its slope at `batch.centre` and Hessian on `batch.reach()`.

    It loses only third-order terms on a box where the function is convex. Another `centre` may be
    given, within `batch.reach()`.
    """
    value = np.where(on_box.level >= SMOOTH, at_centre.value.lo, -np.inf)
    slope_lo, slope_hi = (end.copy() for end in at_centre.derivative(1))
    form = LinearForm(batch.centre if centre is None else centre, value, slope_lo, slope_hi)
    return below_quadratic(Ends(batch.lo, batch.hi), form, on_box.derivative(2))


def below_quadratic(box: Ends, form: LinearForm, hessian: Ends) -> LinearForm:
    """Change a form, in place, into a plane below it plus half of any such quadratic form."""
    _flatten(*box, *form, *hessian)
    return form


@kernel
def _bound_and_trim(
    lo: Floats,
    hi: Floats,
    lower: Floats,
    centre: Floats,
    value: Floats,
    slope_lo: Floats,
    slope_hi: Floats,
    cutoff: Floats,
) -> None:
    least = np.empty(len(lo))
    for box in range(len(lower)):
        bound = value[box]
        if not bound > -np.inf:
            continue
        for i in range(len(lo)):
            left, right = sub_down(lo[i, box], centre[i, box]), sub_up(hi[i, box], centre[i, box])
            at_left = mul_down(left, slope_hi[i, box] if left < 0 else slope_lo[i, box])
            at_right = mul_down(right, slope_hi[i, box] if right < 0 else slope_lo[i, box])
            least[i] = min(at_left, at_right)
            bound = add_down(bound, least[i])
        if bound > lower[box]:
            lower[box] = bound
        if not -np.inf < bound <= cutoff[box] < np.inf:
            continue
        for i in range(len(lo)):
            # With all other terms at their least, a minimiser needs this one at most `spare`.
            spare, c = add_up(sub_up(cutoff[box], bound), least[i]), centre[i, box]
            if slope_lo[i, box] > 0:
                slope = slope_lo[i, box] if spare >= 0 else slope_hi[i, box]
                hi[i, box] = max(min(hi[i, box], add_up(c, div_up(spare, slope))), lo[i, box])
            elif slope_hi[i, box] < 0:
                slope = -slope_hi[i, box] if spare >= 0 else -slope_lo[i, box]
                lo[i, box] = min(max(lo[i, box], sub_down(c, div_up(spare, slope))), hi[i, box])


@kernel
def _flatten(
    lo: Floats,
    hi: Floats,
    centre: Floats,
    value: Floats,
    slope_lo: Floats,
    slope_hi: Floats,
    hessian_lo: Floats,
    hessian_hi: Floats,
) -> None:
    """Fold `d @ H @ d / 2` into the value and the slopes, for `d = x - centre` and any `H` allowed.

    It is at least `d @ (A + diag(rest)) @ d / 2`, where `A` is proven positive semidefinite. The
    part in `A` lies above each of its tangent planes, and the rest is a sum of parabolas.
    """
    n = len(lo)
    matrix, scratch = np.empty((n, n)), np.empty((n + 1, n))
    left, right, reach = np.empty(n), np.empty(n), np.empty(n)
    diagonal, slope, step = np.empty(n), np.empty(n), np.empty(n)
    for box in range(len(value)):
        total, value[box] = value[box], -np.inf
        for i in range(n):
            left[i] = sub_down(lo[i, box], centre[i, box])
            right[i] = sub_up(hi[i, box], centre[i, box])
            reach[i], slope[i] = max(-left[i], right[i]), slope_lo[i, box]
            diagonal[i] = hessian_lo[i, i, box] if reach[i] > 0 else 1.0
        usable = total > -np.inf
        for i in range(n):
            for j in range(i):
                a, b, middle = hessian_lo[i, j, box], hessian_hi[i, j, box], 0.0
                if reach[i] > 0 and reach[j] > 0:
                    middle = 0.5 * a + 0.5 * b
                    radius = max(sub_up(b, middle), sub_up(middle, a))
                    # 2 |d_i d_j| <= t d_i**2 + d_j**2 / t for any t > 0.
                    t = reach[j] / reach[i] if 0 < reach[j] / reach[i] < np.inf else 1.0
                    diagonal[i] = sub_down(diagonal[i], mul_up(radius, t))
                    diagonal[j] = sub_down(diagonal[j], div_up(radius, t))
                matrix[i, j] = matrix[j, i] = middle
                usable &= abs(middle) < np.inf
        for i in range(n):
            usable &= abs(diagonal[i]) < np.inf
        if not usable or not make_convex(matrix, diagonal, reach, scratch):
            continue
        for i in range(n):
            step[i] = min(max(0.0, left[i]), right[i])
        minimize_quadratic(matrix, slope, left, right, step, scratch)  # any finite step is valid
        for i in range(n):
            usable &= abs(step[i]) < np.inf
            pull_lo = pull_hi = 0.0
            for j in range(n):
                pull_lo = add_down(pull_lo, mul_down(matrix[i, j], step[j]))
                pull_hi = add_up(pull_hi, mul_up(matrix[i, j], step[j]))
            a, b = add_down(slope_lo[i, box], pull_lo), add_up(slope_hi[i, box], pull_hi)
            twice_drop = max(mul_up(step[i], pull_lo), mul_up(step[i], pull_hi))
            rest = sub_down(diagonal[i], matrix[i, i])
            if rest < 0:
                twice_drop = add_up(twice_drop, mul_up(-rest, mul_up(reach[i], reach[i])))
            elif rest > 0 and reach[i] == np.inf:
                # The vertex of the parabola bounds it on the whole line.
                twice_drop = add_up(twice_drop, div_up(mul_up(max(-a, b), max(-a, b)), rest))
                a = b = 0.0
            total = sub_down(total, mul_up(0.5, twice_drop))
            slope_lo[i, box], slope_hi[i, box] = a, b
        if usable:
            value[box] = total
