"""Sums and products of Taylor models.

Coefficients are rounded to nearest, and a bound on those errors joins the remainder. With
`u = 2**-53`, a sum of N products is off by at most `(N + 1) u` times the sum of their sizes. Bounds
are sums of fewer than 2**20 positive terms, so the factor `ROUNDED_UP` outweighs their own
rounding, and `TINY` outweighs all underflow. A NaN or an overflow ends in an infinite remainder.
"""

import math
from typing import Any

import numpy as np

from intervalad.graph.nodes import Floats
from intervalad.kernels.compiler import kernel
from intervalad.kernels.packs import any_nonzero, load, on_packs, store
from intervalad.lanes import maximum, minimum, mul_add, select
from intervalad.rounding import add_up, sub_down, sub_up
from intervalad.sweeps.taylor.basis import COEFFICIENTS, HI, LO, REMAINDER, Basis

U = 2.0**-53
ROUNDED_UP = 1 + 2.0**-30
TINY = 2.0**-480  # its square is still a normal float, so no product is slow

fill = on_packs()(lambda a: a)
times = on_packs()(lambda a, b: a * b)
plus_product = on_packs()(lambda total, a, b: mul_add(a, b, total))
plus_size = on_packs()(lambda total, a: total + abs(a))
_times_nonzero = on_packs()(lambda a, keep: select(keep != 0, a, 0.0))


@on_packs(5)
def _settled(constant: float, spread: float, remainder: float, lo: float, hi: float) -> Any:
    """The constant, the remainder, the ends, and whether the polynomial gives way to the ends."""
    reach = (spread + remainder) * ROUNDED_UP
    is_finite = abs(constant) + reach < math.inf
    lo = select(is_finite, maximum(sub_down(constant, reach), lo), lo)
    hi = select(is_finite, minimum(add_up(constant, reach), hi), hi)
    middle = 0.5 * lo + 0.5 * hi
    radius = maximum(sub_up(hi, middle), sub_up(middle, lo))
    is_known, stays = hi - lo < math.inf, is_finite & (remainder <= radius + 2 * TINY)
    constant, remainder = select(stays, (constant, remainder), (middle, radius))
    known = select(is_known, (constant, remainder, lo, hi), (0.0, math.inf, -math.inf, math.inf))
    return *known, select(is_known & stays, 0.0, 1.0)


@kernel
def settle(memory: Floats, basis: Basis, row: Any) -> None:
    """Finish a register whose coefficients, remainder and ends are written.

    It gets its norms and the better ends. Where the ends say more than the model, they replace it.
    """
    spread = fill(0.0)
    for degree in range(1, basis.order + 2):
        norm = fill(0.0)
        last = basis.degrees[degree + 1] if degree <= basis.order else basis.norms
        for slot in range(basis.degrees[degree], last):
            norm = plus_size(norm, load(memory, row, slot))
        store(memory, row, basis.norms + degree, norm)
        spread = plus_size(spread, norm)
    constant, remainder = load(memory, row, COEFFICIENTS), load(memory, row, REMAINDER)
    constant, remainder, lo, hi, gives_way = _settled(
        constant, spread, remainder, load(memory, row, LO), load(memory, row, HI)
    )
    if any_nonzero(gives_way):
        stays = plus_product(1.0, gives_way, -1.0)
        for slot in range(COEFFICIENTS + 1, basis.norms + basis.order + 2):
            store(memory, row, slot, _times_nonzero(load(memory, row, slot), stays))
    store(memory, row, COEFFICIENTS, constant)
    store(memory, row, REMAINDER, remainder)
    store(memory, row, LO, lo)
    store(memory, row, HI, hi)
    store(memory, row, basis.norms, plus_size(0.0, constant))


@kernel
def set_interval(memory: Floats, basis: Basis, row: Any) -> None:
    """Make a register the model of its own ends."""
    store(memory, row, REMAINDER, math.inf)
    settle(memory, basis, row)


@kernel
def forget_ends(memory: Floats, row: Any) -> None:
    store(memory, row, LO, -math.inf)
    store(memory, row, HI, math.inf)


@on_packs()
def _sum_remainder(scale: float, sign: float, a: float, b: float, size: float, total: float) -> Any:
    # The scale and its product each round once, and so does the sum.
    rounding = U * (2 * abs(scale) * size + abs(sign) * total)
    return (abs(scale) * a + select(sign != 0, b, 0.0) + rounding) * ROUNDED_UP + TINY


@kernel
def combine(
    memory: Floats, basis: Basis, out: Any, scale: float, a: Any, sign: float, b: Any
) -> None:
    """Write `scale * a + sign * b`, but not its ends. The scale may have been rounded once.

    The sign is 1 or -1, or 0 with `b = a`. The result may replace either operand.
    """
    size = total = fill(0.0)
    for degree in range(basis.order + 2):
        size = plus_size(size, load(memory, a, basis.norms + degree))
    for slot in range(COEFFICIENTS, basis.norms):
        value = plus_product(times(sign, load(memory, b, slot)), scale, load(memory, a, slot))
        store(memory, out, slot, value)
        total = plus_size(total, value)
    first, second = load(memory, a, REMAINDER), load(memory, b, REMAINDER)
    store(memory, out, REMAINDER, _sum_remainder(scale, sign, first, second, size, total))


@on_packs()
def _left_out(
    a_constant: float, a_rest: float, a_symbols: float, a_remainder: float,
    b_constant: float, b_rest: float, b_symbols: float, b_remainder: float,
    constant_rounding: float, rounding: float,
) -> Any:  # fmt: skip
    """All that a product loses, from the factors' norms, but for monomials of too high a degree."""
    a_error, b_error = a_symbols + a_remainder, b_symbols + b_remainder
    cross = a_constant * b_remainder + b_constant * a_remainder
    cross = cross + a_rest * b_error + b_rest * a_error + a_error * b_error
    a_varying, b_varying = a_rest + a_symbols, b_rest + b_symbols
    varying = a_varying * (b_constant + b_varying) + a_constant * b_varying
    return cross + constant_rounding * a_constant * b_constant + rounding * varying


@kernel
def _degree(memory: Floats, basis: Basis, row: Any) -> int:
    degree = basis.order
    while degree and not any_nonzero(load(memory, row, basis.norms + degree)):
        degree -= 1
    return degree


@kernel
def multiply(memory: Floats, basis: Basis, out: Any, first: Any, second: Any, count: Any) -> None:
    """Write the sum of `count` products of `first + j` and `second - j`, but not its ends.

    A single product may replace a factor, as each coefficient reads only those up to itself.
    """
    order, symbols, norms, _, pairs, ends = basis
    constant_rounding, rounding = (count + 1) * U, (count * symbols + 1) * U
    remainder = fill(0.0)
    for j in range(count):
        a, b = first + j, second - j
        degree, other = _degree(memory, basis, a), _degree(memory, basis, b)
        if other < degree:
            a, b, degree = b, a, other
        a_rest = b_rest = fill(0.0)
        for k in range(1, order + 1):
            a_norm = load(memory, a, norms + k)
            a_rest = plus_size(a_rest, a_norm)
            b_rest = plus_size(b_rest, load(memory, b, norms + order + 1 - k))
            remainder = plus_product(remainder, a_norm, b_rest)  # these degrees exceed the order
        lost = _left_out(
            load(memory, a, norms), a_rest, load(memory, a, norms + order + 1),
            load(memory, a, REMAINDER),
            load(memory, b, norms), b_rest, load(memory, b, norms + order + 1),
            load(memory, b, REMAINDER),
            constant_rounding, rounding,
        )  # fmt: skip
        remainder = plus_size(remainder, lost)
        a_constant, b_constant = load(memory, a, COEFFICIENTS), load(memory, b, COEFFICIENTS)
        for slot in range(symbols, norms):
            total = load(memory, out, slot) if j else fill(0.0)
            total = plus_product(total, a_constant, load(memory, b, slot))
            store(memory, out, slot, plus_product(total, b_constant, load(memory, a, slot)))
        for slot in range(symbols - 1, COEFFICIENTS - 1, -1):
            total = load(memory, out, slot) if j else fill(0.0)
            # Unsigned, since Numba tests other indices for being negative.
            column, last = np.uint64(slot), np.uint64(degree + 1)
            for pair in range(np.uint64(ends[0, column]), np.uint64(ends[last, column])):
                left, right = load(memory, a, pairs[pair, 0]), load(memory, b, pairs[pair, 1])
                total = plus_product(total, left, right)
            store(memory, out, slot, total)
    store(memory, out, REMAINDER, plus_product(TINY, remainder, ROUNDED_UP))
