"""Taylor models outside the registers: a stack of them on one pack of boxes."""

import numpy as np

from intervalad.graph.nodes import Floats
from intervalad.kernels.compiler import kernel
from intervalad.kernels.packs import LANES
from intervalad.sweeps.taylor.arithmetic import settle
from intervalad.sweeps.taylor.basis import (
    COEFFICIENTS,
    FIRST_REGISTER,
    HI,
    LO,
    REMAINDER,
    Basis,
    Frame,
    monomials,
)


def input_models(lo: Floats, hi: Floats, n: int, order: int) -> Floats:
    """Models (inputs, slots, boxes) of `n` variables, and then of intervals."""
    models = np.zeros((len(lo), COEFFICIENTS + len(monomials(n, order)), lo.shape[1]))
    centre, radius = Frame.around(lo, hi)
    is_known = (lo <= hi) & (radius < np.inf)
    models[:, LO], models[:, HI] = np.where(is_known, lo, -np.inf), np.where(is_known, hi, np.inf)
    models[:, COEFFICIENTS], models[:, REMAINDER] = centre, np.where(is_known, radius, np.inf)
    for k in range(n if order else 0):
        models[k, COEFFICIENTS + 1 + k] = radius[k]
        models[k, REMAINDER, is_known[k]] = 0.0
    return models


def relative_widths(lo: Floats, hi: Floats) -> Floats:
    """The greatest in each column."""
    with np.errstate(all="ignore"):
        return np.nan_to_num((hi - lo) / np.maximum(-lo, hi)).max(axis=0, initial=0.0)


def packs_of(ranks: Floats) -> list[np.ndarray]:
    """The columns in packs of like rank, which take like steps. The last is filled with repeats."""
    order = np.argsort(ranks, kind="stable")
    return [np.resize(order[k : k + LANES], LANES) for k in range(0, len(order), LANES)]


def write_models(memory: Floats, basis: Basis, models: Floats) -> None:
    """Put models in the registers that follow the scratch ones."""
    rows = memory[FIRST_REGISTER : FIRST_REGISTER + len(models)]
    rows[:, : basis.symbols * LANES] = models.reshape(len(models), basis.symbols * LANES)
    _settle_all(rows, basis)


def read_models(rows: Floats, basis: Basis) -> Floats:
    """The models in registers that hold no symbols."""
    return rows[:, : basis.symbols * LANES].reshape(len(rows), basis.symbols, LANES)


@kernel
def _settle_all(rows: Floats, basis: Basis) -> None:
    for row in range(len(rows)):
        settle(rows, basis, row)
