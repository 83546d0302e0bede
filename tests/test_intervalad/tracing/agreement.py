"""Compare a recorded graph with the plain function, at many more points than recording does."""

import numpy as np
import pytest

from intervalad.engine import DEFINED, EMPTY, Program
from intervalad.tracing import bind, trace


def listing_in(faithful, refused):
    """Two decorators: one lists an objective as faithful, the other as refused with a message."""
    return (
        lambda f: faithful.append(f) or f,
        lambda message: lambda f: refused.append(pytest.param(f, message, id=f.__name__)) or f,
    )


def record(f, bounds, args=(), **options):
    box = tuple(np.array(bounds, float).T)
    return trace(bind(f, len(bounds), args), box=box, **options)


def taped(recording, point):
    """The middle of each output's enclosure at a point; NaN where it is undefined."""
    column = np.array(point, float)[:, None]
    lo, hi, level = Program(recording.graph).enclose(column, column)
    assert np.all((level >= DEFINED) | (level == EMPTY))
    with np.errstate(invalid="ignore"):
        return np.where(level == EMPTY, np.nan, (lo + hi) / 2).reshape(recording.shape)


def assert_agrees(f, bounds, args=(), *, count=24, rtol=1e-9, **options):
    """The tape has the plain function's value, and is undefined just where that has none."""
    recording = record(f, bounds, args, **options)
    lo, hi = np.array(bounds, float).T
    for point in np.random.default_rng(1).uniform(lo, hi, (count, len(lo))):
        try:
            with np.errstate(all="ignore"):
                expected = np.asarray(bind(f, len(lo), args)(point), float)
        except ValueError:
            expected = np.full(recording.shape, np.nan)
        if options.get("vector"):
            assert expected.shape == recording.shape
        expected = np.where(np.isinf(expected), np.nan, expected).reshape(recording.shape)
        np.testing.assert_allclose(taped(recording, point), expected, rtol=rtol, atol=1e-11)
    return recording
