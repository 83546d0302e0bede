"""Weighted sums of Taylor models, and planes below them, in the boxes' scaled variables."""

from functools import cache
from typing import NamedTuple

import numpy as np

from bnb.model.problem import Ends
from bnb.rules.forms import LinearForm, below_quadratic
from intervalad.engine import Floats, TaylorModels

Monomials = tuple[tuple[int, ...], ...]

_U = 2.0**-53
# It outweighs the rounding of a sum of under 2**20 positive terms, and the last one all underflow.
ROUNDED_UP, TINY = 1 + 2.0**-30, 2.0**-900


class Minorant(NamedTuple):
    """A function is at least `polynomial - slack` on each box. An infinite slack says nothing."""

    coefficients: Floats
    slack: Floats


def weighted_sum(models: TaylorModels, rows: slice, weights: Floats, offset: Floats) -> Minorant:
    """Below `weights @ outputs - offset`. An output whose weight is zero need not be known."""
    coefficients, sizes = models.coefficients[rows], np.abs(weights)
    total = np.einsum("kb,kmb->mb", weights, coefficients)
    # A sum of k products is off by at most (k + 1) u times the sum of their sizes.
    rounding = (len(weights) + 2) * _U * np.abs(coefficients).sum(axis=1)
    slack = (sizes * np.where(sizes > 0, models.remainder[rows] + rounding, 0.0)).sum(axis=0)
    total[0] -= offset
    return Minorant(total, (slack + _U * np.abs(total[0])) * ROUNDED_UP + TINY)


class _Layout(NamedTuple):
    """For each variable and monomial: its power there, and the share that its square bears."""

    powers: Floats
    shares: Floats
    is_even: np.ndarray
    quadratic: np.ndarray


@cache
def layout(n: int, monomials: Monomials) -> _Layout:
    powers = np.array([[term.count(i) for term in monomials] for i in range(n)], float)
    degrees = powers.sum(axis=0)
    # On [-1, 1], a monomial of degree d is at most the mean of its factors' squares in size, by
    # the inequality of means. These shares add up to at least one.
    shares = np.where(degrees > 2, powers / np.maximum(degrees, 1) * (1 + 4 * _U), 0.0)
    places = {term: k for k, term in enumerate(monomials)}
    pairs = [[places.get((min(i, j), max(i, j)), -1) for j in range(n)] for i in range(n)]
    return _Layout(powers, shares, (powers % 2 == 0).all(axis=0), np.array(pairs))


def plane_below(minorant: Minorant, monomials: Monomials, box: Ends) -> LinearForm:
    """A plane below the minorant on a part of [-1, 1], by way of a quadratic."""
    (coefficients, slack), n = minorant, len(box.lo)
    _, shares, is_even, quadratic = layout(n, monomials)
    hessian = np.where(quadratic[..., None] >= 0, coefficients[quadratic], 0.0)
    harm = np.where(is_even[:, None], np.maximum(-coefficients, 0.0), np.abs(coefficients))
    diagonal = np.arange(n), np.arange(n)
    lowered = hessian[diagonal] - (shares @ harm * ROUNDED_UP + TINY)
    hessian[diagonal] = 2 * np.nextafter(lowered, -np.inf)
    value, slopes = np.nextafter(coefficients[0] - slack, -np.inf), coefficients[1 : 1 + n]
    form = LinearForm(np.zeros(slopes.shape), value, slopes.copy(), slopes.copy())
    return below_quadratic(box, form, Ends(hessian, hessian))


def values_at(coefficients: Floats, monomials: Monomials, points: Floats) -> Floats:
    """Polynomials (..., monomials, batch) at a point of each box, in plain floats."""
    terms, places = np.ones((len(monomials), points.shape[1])), {}
    for k, term in enumerate(monomials):
        places[term] = k
        if term:
            terms[k] = terms[places[term[:-1]]] * points[term[-1]]
    return np.einsum("...mb,mb->...b", coefficients, terms)
