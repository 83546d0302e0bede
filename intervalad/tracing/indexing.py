"""Reading and writing elements, with plain or traced indices."""

from typing import Any

import numpy as np

from intervalad.tracing.recorder import active
from intervalad.tracing.values import (
    Array,
    Scalar,
    Selection,
    as_array,
    cast,
    choose,
    from_cells,
    is_lazy,
    settled,
    varies,
)


def _is_traced_index(key: Any, kind: str) -> bool:
    return type(key) is Array and key.kind == kind and varies(key)


def _aligned(key: Array, ndim: int) -> Any:
    """The key with new last axes, so that it broadcasts against whole rows."""
    return key.reshape(key.shape + (1,) * (ndim - key.ndim))


def _plain_key(key: Any) -> Any:
    return key if type(key) in (int, slice) else settled(key)


def get_item(array: Array, key: Any) -> Any:
    """`array[key]`."""
    if type(key) is Array:
        if _is_traced_index(key, "b") and key.shape == array.shape[: key.ndim]:
            return Selection(array.copy(), key.copy())
        if _is_traced_index(key, "i"):
            index = _aligned(key, key.ndim + array.ndim - 1)
            index, result = choose(index < 0, index + len(array), index), np.nan
            for position, row in enumerate(array):
                result = choose(index == position, row, result)
            return cast(result, array.dtype)
    return from_cells(array.cells[_plain_key(key)], array.kind, array.recorder)


def set_item(array: Array, key: Any, value: Any) -> None:
    """`array[key] = value`."""
    active(array.recorder)
    if _is_traced_index(key, "b") and key.shape == array.shape[: key.ndim]:
        fits = is_lazy(value, key) and value.full.shape == array.shape
        if fits or isinstance(value, Scalar | float | int | np.generic):
            key, value = (
                ...,
                choose(_aligned(key, array.ndim), value.full if fits else value, array),
            )
    array.cells[_plain_key(key)] = as_array(cast(as_array(value), array.dtype)).cells
