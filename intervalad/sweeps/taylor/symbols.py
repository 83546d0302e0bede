"""Keep the errors of a recurrence from wrapping.

Between two steps, each state's errors get a symbol of their own. The symbols are not independent:
they are linear in all earlier errors, and `generators` holds that zonotope. Each step maps it by
the states' own slopes, so errors turn and shrink as the states do. Eight groups of generators of
one age are replaced by their box, so an error is boxed only `log8(steps)` times (Kühn, "Rigorously
computed orbits of dynamical systems without the wrapping effect").
"""

import math
from typing import Any

import numpy as np

from intervalad.graph.nodes import Floats
from intervalad.kernels.compiler import kernel
from intervalad.kernels.packs import LANES, any_nonzero, load, on_packs, store
from intervalad.lanes import select
from intervalad.sweeps.taylor.arithmetic import (
    ROUNDED_UP,
    TINY,
    U,
    fill,
    plus_product,
    plus_size,
    settle,
)
from intervalad.sweeps.taylor.basis import HI, LO, REMAINDER, Basis, Indices

_GROUP = 8
# Each symbol has two rows, which take turns: its radius, then its generators. One more is scratch.
_RADIUS, _GENERATORS = range(2)

_over = on_packs()(lambda a, b: a / b)
_if_known = on_packs()(lambda remainder, a, b: select(remainder < math.inf, a, b))
_is_wider = on_packs()(lambda a, b, lo, hi: select(a + b > hi - lo + 4 * TINY, math.inf, 0.0))


def room_for_generators(n_symbols: int, most_steps: int) -> Floats:
    groups = (_GROUP - 1) * (int(math.log(most_steps + 1, _GROUP)) + 2)
    return np.empty((2 * n_symbols + 1, (_GENERATORS + groups * n_symbols) * LANES))


@kernel
def drop_symbols(memory: Floats, basis: Basis, row: Any) -> None:
    """Count a register's symbols in its remainder, before they change their meaning."""
    norm = basis.norms + basis.order + 1
    remainder = plus_product(load(memory, row, REMAINDER), load(memory, row, norm), ROUNDED_UP)
    store(memory, row, REMAINDER, plus_product(0.0, remainder, 1 + 4 * U))
    store(memory, row, norm, 0.0)
    for slot in range(basis.symbols, basis.norms):
        store(memory, row, slot, 0.0)


@kernel
def renew_symbols(
    memory: Floats, basis: Basis, states: Indices, generators: Floats, step: Any
) -> None:
    """Give each state one new symbol for all its errors. `step` counts the earlier calls.

    No other register may hold symbols that are read afterwards.
    """
    n, norm = basis.norms - basis.symbols, basis.norms + basis.order + 1
    old, new, slopes = n * (step % 2), n * (1 - step % 2), 2 * n
    used, rest = _GENERATORS, step
    while rest:
        used, rest = used + n * (rest % _GROUP), rest // _GROUP
    last, rest = used, step + 1  # where the newest group ends up
    while not rest % _GROUP:
        last, rest = last - n * (_GROUP - 1), rest // _GROUP
    for i in range(n):
        if i >= len(states):
            for slot in range(last + n):
                store(generators, new + i, slot, 1.0 if slot == _RADIUS else 0.0)
            continue
        row = states[i]
        ends = load(memory, row, LO), load(memory, row, HI)
        excess = _is_wider(load(memory, row, REMAINDER), load(memory, row, norm), *ends)
        if any_nonzero(excess):  # the ends say more, and so replace the model
            store(memory, row, REMAINDER, plus_size(excess, load(memory, row, REMAINDER)))
            settle(memory, basis, row)
        for j in range(n if step else 0):
            radius = load(generators, old + j, _RADIUS)
            store(generators, slopes, j, _over(load(memory, row, basis.symbols + j), radius))
        # The old generators' sizes add up to at most their radius, so this covers all rounding.
        remainder = load(memory, row, REMAINDER)
        newest = plus_product(remainder, load(memory, row, norm), (n + 3) * U)
        kept, newest = fill(0.0), _if_known(remainder, newest, 1.0)
        for slot in range(_GENERATORS, used):
            total = fill(0.0)
            for j in range(n):
                slope, generator = load(generators, slopes, j), load(generators, old + j, slot)
                total = plus_product(total, slope, generator)
            if slot < last:
                store(generators, new + i, slot, total)
                kept = plus_size(kept, total)
            else:
                newest = plus_size(newest, total)
        newest = plus_product(TINY, newest, ROUNDED_UP)
        radius = plus_product(newest, kept, ROUNDED_UP)
        radius = plus_product(0.0, radius, 1 + 4 * U)
        store(generators, new + i, _RADIUS, radius)
        for j in range(n):
            store(generators, new + i, last + j, newest if j == i else fill(0.0))
            store(memory, row, basis.symbols + j, radius if j == i else fill(0.0))
        store(memory, row, REMAINDER, _if_known(remainder, 0.0, math.inf))
        settle(memory, basis, row)
