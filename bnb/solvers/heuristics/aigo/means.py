"""The mean of f over a box, with its gradients in the box's centre and half-widths.

Each variable is scaled to run from -1 to 1. Values are plain floats: they only steer the search.
"""

import cmath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnb.model.problem import Indices
from bnb.solvers.heuristics.aigo.closed_form import HIGHEST_DEGREE, ClosedForms
from bnb.solvers.heuristics.aigo.expansion import SPARE_WORK, Expansion
from bnb.solvers.heuristics.aigo.expression import Expression
from bnb.solvers.heuristics.aigo.quadrature import tabulate
from bnb.support.budget import Budget
from intervalad.engine import Floats, Graph, kernel

Complexes = NDArray[np.complex128]

_TERMS = HIGHEST_DEGREE + 1
# Below this size of z the moments' series loses at most e**8 ulp. Above it, their recurrence
# magnifies errors by at most 24! / (8! 8**16), about 5e4.
_SERIES_LIMIT = 8.0


class Means(NamedTuple):
    """A circuit over the means of factors, as in `Expansion`, in arrays."""

    n_slots: int
    rows: Indices
    weights: Complexes
    # A piece is a polynomial times an exponential: rows of (slot, variable, first, last + 1).
    pieces: Indices
    rates: Complexes
    coefficients: Complexes
    tabulated: Indices  # rows of (slot, variable)
    tables: Complexes

    @property
    def cost(self) -> int:
        """About the number of multiplications in one mean."""
        return 4 * len(self.rows) + 20 * (len(self.coefficients) + len(self.tabulated))


# Not a method: a kernel's cache key covers all that the classes of its arguments reach.
def build_means(
    graph: Graph, middle: Floats, radius: Floats, budget: Budget, spare_work: int = SPARE_WORK
) -> Means:
    expression = Expression(graph)
    expansion, forms = (
        Expansion(expression, budget, spare_work),
        ClosedForms(expression, middle, radius),
    )
    pieces, rates, tabulated, others = [], [], [], []
    coefficients: list[complex] = []
    for product, slot in expansion.factors.items():
        variable = max(expression.variable[product[0].node], 0)
        if (form := forms.of(product)) is None:
            tabulated.append((slot, variable))
            others.append(product)
        for rate, polynomial in (form or {}).items():
            first = len(coefficients)
            coefficients += polynomial.tolist()
            pieces.append((slot, variable, first, len(coefficients)))
            rates.append(rate)
    if not np.isfinite(coefficients).all():
        raise ValueError('f overflows within the bounds; narrow them, or use method="auto"')
    return Means(
        expansion.n_slots,
        np.array(expansion.rows, np.intp),
        np.array(expansion.weights, complex),
        np.array(pieces, np.intp).reshape(-1, 4),
        np.array(rates, complex),
        np.array(coefficients, complex),
        np.array(tabulated, np.intp).reshape(-1, 2),
        tabulate(expression, others, middle, radius),
    )


@kernel
def box_mean(means: Means, centre: Floats, half: Floats, slopes: Floats) -> float:
    """The mean. `slopes` gets a row of its derivatives by `centre`, and one by `half`."""
    # For each slot: its mean, its factor's values at both ends, and its adjoint.
    mean, left, right, adjoint = np.zeros((4, means.n_slots), np.complex128)
    variables = np.full(means.n_slots, -1)
    shifted, moments = np.empty((2, _TERMS), np.complex128)
    for k in range(len(means.pieces)):
        slot, i = means.pieces[k, 0], means.pieces[k, 1]
        polynomial = means.coefficients[means.pieces[k, 2] : means.pieces[k, 3]]
        inside, low, high = _piece(polynomial, means.rates[k], centre[i], half[i], shifted, moments)
        variables[slot] = i
        mean[slot] += inside
        left[slot] += low
        right[slot] += high
    for k in range(len(means.tabulated)):
        slot, i = means.tabulated[k, 0], means.tabulated[k, 1]
        below, left[slot] = _look_up(means.tables[k], centre[i] - half[i])
        above, right[slot] = _look_up(means.tables[k], centre[i] + half[i])
        variables[slot], mean[slot] = i, (above - below) * (0.5 / half[i])

    rows, weights = means.rows, means.weights
    mean[0] = adjoint[-1] = 1
    for k in range(len(rows)):
        mean[rows[k, 0]] += weights[k] * mean[rows[k, 1]] * mean[rows[k, 2]]
    for k in range(len(rows) - 1, -1, -1):
        share = weights[k] * adjoint[rows[k, 0]]
        adjoint[rows[k, 1]] += share * mean[rows[k, 2]]
        adjoint[rows[k, 2]] += share * mean[rows[k, 1]]

    slopes[:] = 0
    for slot in range(means.n_slots):
        i = variables[slot]
        if i >= 0:
            share = adjoint[slot] * (0.5 / half[i])
            slopes[0, i] += (share * (right[slot] - left[slot])).real
            slopes[1, i] += (share * (right[slot] + left[slot] - 2 * mean[slot])).real
    return mean[-1].real


@kernel
def _piece(
    polynomial: Complexes, rate: complex, c: float, w: float, shifted: Complexes, moments: Complexes
) -> tuple[complex, complex, complex]:
    """The mean of `polynomial(t) * exp(rate * t)` from c - w to c + w, and its two end values."""
    size = len(polynomial)
    for j in range(size):
        shifted[j] = polynomial[j]
    for done in range(size - 1):  # expand the polynomial about c
        for j in range(size - 2, done - 1, -1):
            shifted[j] += complex(c * shifted[j + 1].real, c * shifted[j + 1].imag)
    low = high = 1 + 0j
    if rate == 0:
        for j in range(size):
            moments[j] = 0.0 if j % 2 else 1 / (j + 1)
    else:
        low, high = cmath.exp(rate * (c - w)), cmath.exp(rate * (c + w))
        _moments(rate * w, low, cmath.exp(rate * c), high, moments[:size])
    mean = even = odd = 0j
    power = 1.0
    for j in range(size):
        term = complex(power * shifted[j].real, power * shifted[j].imag)
        mean += term * moments[j]
        even, odd = (even, odd + term) if j % 2 else (even + term, odd)
        power *= w
    return mean, low * (even - odd), high * (even + odd)


@kernel
def _moments(z: complex, low: complex, middle: complex, high: complex, moments: Complexes) -> None:
    """The means of `s**j * middle * exp(z * s)` on [-1, 1]. `low` and `high` are its ends."""
    if abs(z) > (_SERIES_LIMIT if len(moments) > 1 else 0.01):
        previous, inverse = 0j, z.conjugate() * (1 / abs(z) ** 2)
        for j in range(len(moments)):
            ends = high + low if j % 2 else high - low
            moments[j] = previous = (0.5 * ends - j * previous) * inverse
        return
    moments[:] = 0
    term = middle
    for m in range(int(4 * abs(z)) + 20):  # the terms left out are below 1e-17
        for j in range(m % 2, len(moments), 2):
            moments[j] += term * (1 / (j + m + 1))
        term *= z * (1 / (m + 1))


@kernel
def _look_up(table: Complexes, t: float) -> tuple[complex, complex]:
    """A tabulated factor's integral up to t, and its value there."""
    position = 0.5 * (t + 1) * len(table)
    cell = min(max(int(position), 0), len(table) - 1)
    s, a, b, c = position - cell, table[cell, 1], table[cell, 2], table[cell, 3]
    integral = table[cell, 0] + s * (a + s * (0.5 * b + s * (1 / 3) * c))
    return integral * (2 / len(table)), a + s * (b + s * c)
