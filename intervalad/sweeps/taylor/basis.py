"""The monomials of a Taylor model, and where a register keeps its parts.

A register claims that its node is defined on all of the box, lies between `LO` and `HI`, and is
within `REMAINDER` of `polynomial(x) + coefficients @ symbols`. Here `x` is the point of the box,
scaled to [-1, 1]. The symbols also lie in [-1, 1], and stand for errors made earlier, which can
then cancel. A register with an infinite remainder claims nothing.
"""

from functools import cache
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from intervalad.graph.nodes import Floats
from intervalad.kernels.packs import LANES

Indices = NDArray[np.int64]

# The first slots. The symbols' coefficients follow those of the monomials.
REMAINDER, LO, HI, COEFFICIENTS = range(4)
# The first registers are scratch.
TOTAL, OFFSET, FACTOR, FIRST_REGISTER = range(4)


class Basis(NamedTuple):
    """The layout of a register, and its table of products. All numbers are slots.

    Attributes
    ----------
    symbols, norms
        Where the symbols start, and the sums of absolute coefficients: one for each degree, and
        then one for the symbols.
    degrees : (order + 2,)
        Where the monomials of each degree start.
    pairs : (count, 2)
        The factors of each monomial in turn, by rising degree of the first.
    ends : (order + 2, slots)
        For each monomial, where its pairs start, and where they end if the first factor has at
        most degree 0, 1 and so on.
    """

    order: int
    symbols: int
    norms: int
    degrees: Indices
    pairs: Indices
    ends: Indices


@cache
def monomials(n: int, order: int) -> tuple[tuple[int, ...], ...]:
    """Each monomial as the variables that it multiplies, by rising degree."""
    return tuple(m for d in range(order + 1) for m in combinations_with_replacement(range(n), d))


def product_cost(n: int, order: int) -> int:
    """The number of multiplications in a product of two polynomials."""
    return comb(2 * n + order, order)


def affordable_order(n: int, cost: int, highest: int) -> int:
    """The highest order whose products stay within a cost, and at least 1."""
    return max(k for k in range(1, highest + 1) if k == 1 or product_cost(n, k) <= cost)


@cache
def make_basis(n: int, order: int, n_symbols: int) -> Basis:
    terms = monomials(n, order)
    slots = {term: COEFFICIENTS + k for k, term in enumerate(terms)}
    degrees = COEFFICIENTS + np.searchsorted([len(term) for term in terms], np.arange(order + 2))
    pairs: list[tuple[int, int]] = []
    factors: dict[int, list[tuple[int, int]]] = {slot: [] for slot in slots.values()}
    for a in terms:
        for b in terms[: degrees[order - len(a) + 1] - COEFFICIENTS]:
            factors[slots[tuple(sorted(a + b))]].append((slots[a], slots[b]))
    ends = np.zeros((order + 2, degrees[-1]), np.int64)
    for slot, found in factors.items():
        ends[:, slot] = len(pairs) + np.searchsorted([a for a, _ in found], degrees)
        pairs += found
    symbols = COEFFICIENTS + len(terms)
    return Basis(order, symbols, symbols + n_symbols, degrees, np.array(pairs, np.int64), ends)


def registers(count: int, slots: int) -> Floats:
    """Zeros that start on a cache line, so that no pack straddles two."""
    memory = np.zeros((count * slots + 1) * LANES)
    skip = -(memory.ctypes.data // 8) % LANES
    return memory[skip : skip + count * slots * LANES].reshape(count, slots * LANES)


def register_slots(basis: Basis) -> int:
    return basis.norms + basis.order + 2


class Frame(NamedTuple):
    """Boxes as `centre + radius * x`, for `x` in [-1, 1]. They hold the boxes that they are for."""

    centre: Floats
    radius: Floats

    @classmethod
    def around(cls, lo: Floats, hi: Floats) -> "Frame":
        with np.errstate(all="ignore"):
            centre = 0.5 * lo + 0.5 * hi
            radius = np.maximum(hi - centre, centre - lo)
            return cls(centre, np.where(radius == 0, 0.0, np.nextafter(radius, np.inf)))
