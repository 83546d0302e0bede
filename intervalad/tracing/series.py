"""Traced arrays that would be pandas Series, which align and look up by label."""

import sys
from typing import Any

import numpy as np

from intervalad.tracing.recorder import refuse
from intervalad.tracing.source import PANDAS_REWRITE
from intervalad.tracing.values import Array


def labels_of(value: Any) -> Any:
    """The index of a Series, traced or not, or `None`."""
    if isinstance(value, Array):
        return value.labels
    return value.index if hasattr(value, "iloc") and value.ndim == 1 else None


def common_labels(*values: Any) -> Any:
    """The index of the Series among the values. With one index, aligning them moves nothing."""
    indexes = [labels for labels in map(labels_of, values) if labels is not None]
    if not all(labels.equals(indexes[0]) for labels in indexes[1:]):
        refuse("it combines pandas Series that have different indexes", PANDAS_REWRITE)
    return indexes[0] if indexes else None


def labelled(result: Any, labels: Any) -> Any:
    """The result, marked as a Series if there are labels for it."""
    if labels is not None and type(result) is Array and result.shape == (len(labels),):
        result.labels = labels
    return result


def positions(labels: Any, key: Any) -> tuple[Any, Any]:
    """Where `series[key]` looks, and the labels of what it finds."""
    found = sys.modules["pandas"].Series(np.arange(len(labels)), labels)[key]
    if not np.ndim(found):
        return int(found), None
    is_view = type(key) is slice and all(
        isinstance(end, int | None) for end in (key.start, key.stop)
    )
    return key if is_view else found.to_numpy(), found.index
