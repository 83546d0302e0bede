"""Upper bounds on the operator norm of a sparse tensor, given the sizes of its entries."""

import numpy as np
from numpy.typing import NDArray

from intervalad.graph.nodes import Floats
from intervalad.interval import Interval

_POWER_STEPS = 30
_FLOOR = 2.0**-100  # keeps each product of the power method far above underflow


def operator_norm(index: NDArray[np.intp], sizes: Floats) -> Floats:
    """One bound for each column of `sizes`, which has a row for each row of `index`.

    Unfold the tensor into a matrix with its last index as the column. The tensor's norm is at most
    that matrix's, which is at most that of its entries' sizes, and so at most their Frobenius norm.
    """
    largest = sizes.max(axis=0, initial=0.0)
    usable = np.isfinite(largest) & (largest > 0)
    if not usable.any():
        return largest
    scale = np.ldexp(1.0, np.frexp(largest[usable])[1] - 1)
    scaled = (Interval(sizes[:, usable]) / scale).hi
    squared = np.sum(Interval(scaled) ** 2, axis=0).hi  # type: ignore[call-overload]
    rows = np.unique(index[:, :-1], axis=0, return_inverse=True)[1].ravel()
    if rows.max() > 0:
        squared = np.minimum(squared, _perron_bound(rows, index[:, -1], scaled))
    largest[usable] = (Interval(squared) ** 0.5 * scale).hi
    return largest


def _perron_bound(rows: NDArray[np.intp], columns: NDArray[np.intp], sizes: Floats) -> Floats:
    """For M >= 0 and any v > 0, M's squared norm is at most max(M'M v / v) (Collatz, Wielandt)."""
    from scipy.sparse import csr_array

    count = len(sizes)
    by_row, by_column = (
        csr_array((np.ones(count), (k, np.arange(count)))) for k in (rows, columns)
    )
    sizes = np.maximum(sizes, _FLOOR)  # larger entries only raise the norm
    vector = np.ones((columns.max() + 1, sizes.shape[1]))
    best = np.full(sizes.shape[1], np.inf)
    for _ in range(_POWER_STEPS):
        image = by_column @ (sizes * (by_row @ (sizes * vector[columns]))[rows])
        best = np.minimum(best, (image / vector).max(axis=0))
        vector = np.maximum(image / image.max(axis=0), _FLOOR)
    # No term is negative, and each meets at most 2 * count + 2 roundings of relative size 2**-53.
    return best * (1 + (count + 2) * 2.0**-51)
