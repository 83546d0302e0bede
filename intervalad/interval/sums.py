"""Sums and matrix products in whole-array steps, since a tape of them would be huge."""

import math
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

_PRODUCTS_AT_ONCE = 2**16


def total(x: Any, axis: int | tuple[int, ...] | None = None) -> Any:
    """`np.sum` of an interval array. Adding in pairs keeps the rounding logarithmic."""
    axes = tuple(range(x.ndim)) if axis is None else normalize_axis_tuple(axis, x.ndim)
    x = np.moveaxis(x, axes, range(len(axes)))
    x = x.reshape(math.prod(x.shape[: len(axes)]), *x.shape[len(axes) :])
    result = type(x)(np.zeros(x.shape[1:]))
    while count := len(x):
        if count % 2:
            result = result + x[-1]
        x = x[: count // 2] + x[count // 2 : count // 2 * 2]
    return result


def matmul(a: Any, b: Any) -> Any:
    """`a @ b` of two interval arrays."""
    if not (a.ndim and b.ndim) or a.shape[-1] != b.shape[max(b.ndim - 2, 0)]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit in a matrix product")
    if b.ndim == 1:
        return matmul(a, b[:, None])[..., 0]
    if a.ndim == 1:
        return matmul(a[None], b)[..., 0, :]
    a, b = a[..., None], b[..., None, :, :]
    *stack, rows, inner, columns = np.broadcast_shapes(a.shape, b.shape)
    step = _PRODUCTS_AT_ONCE // max(math.prod(stack) * rows * columns, 1) + 1
    parts = (np.s_[..., start : start + step, :] for start in range(0, max(inner, 1), step))
    return sum(total(a[part] * b[part], axis=-2) for part in parts)
