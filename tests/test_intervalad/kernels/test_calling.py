"""A call from Python checks its arguments, frees its memory, and lets other threads run."""

import gc
import sys
import threading
import tracemalloc
from typing import NamedTuple

import numpy as np
import pytest

from intervalad.engine import kernel


class Pair(NamedTuple):
    values: np.ndarray
    count: int


@kernel
def same(value):
    return value


@kernel
def scratch(n):
    return np.ones(n)[-1]


@kernel
def churn(turns, n):
    kept, total = np.zeros(n), 0.0
    for _ in range(turns):
        kept = kept + np.ones(n)
        total += scratch(n)
    if turns == 3:
        raise ValueError("three turns")
    return Pair(kept, turns), kept[1:], total


def test_each_kind_of_argument_gets_code_of_its_own():
    matrix, frozen = np.arange(6.0).reshape(2, 3), np.arange(3)
    frozen.flags.writeable = False
    numbers = [True, 1, -1, 1.5, 2j, np.uint64(2**63), None, (), (1, (2.5, False))]
    arrays = [matrix, matrix.T, matrix[:, ::-2], matrix[0], frozen, matrix > 2, matrix + 1j]
    arrays += [np.arange(-2, 2).astype(dtype) for dtype in ("i1", "u1", "i4", "u4", "i8")]
    for _ in ("compiling", "choosing"):
        for value in numbers:
            assert same(value) == value and str(same(value)) == str(value)
        for array in arrays:
            assert same(array).__array_interface__ == array.__array_interface__
    assert len(same.versions) == len(numbers) + len(arrays) - 2 and not same.refusals


def test_bytes_in_another_order_are_never_read_as_native():
    first = kernel(lambda values: values[0])
    assert first(np.ones(1)) == 1
    (version,) = first.versions.values()
    assert version(np.ones(1, np.dtype(float).newbyteorder())) is NotImplemented
    assert version(np.zeros(9, np.uint8)[1:].view(float)) is NotImplemented


def test_keywords_and_defaults_are_bound_and_bad_calls_raise():
    scaled = kernel(lambda x, factor=2: x * factor)
    assert [scaled(3), scaled(3, 3), scaled(factor=4, x=3)] == [6, 9, 12]
    with pytest.raises(TypeError, match="too many"):
        scaled(1, 2, 3)
    with pytest.raises(OverflowError):
        scaled(2**70, 1)
    with pytest.raises(ValueError, match="negative"):
        scratch(-1)
    with pytest.raises(MemoryError):
        scratch(2**58)


def test_memory_is_freed_each_turn_on_errors_and_with_the_last_view():
    size = 8 * (n := 100_000)
    churn(1, 1)
    tracemalloc.start()
    try:
        pair, view, total = churn(50, n)
        assert (type(pair), pair.count, total) == (Pair, 50, 50) and np.shares_memory(pair[0], view)
        assert tracemalloc.get_traced_memory()[1] < 6 * size  # of the 151 arrays that it made
        del pair
        assert size < tracemalloc.get_traced_memory()[0] < 2 * size and view[-1] == 50
        del view
        with pytest.raises(ValueError, match="three turns"):
            churn(3, n)
        assert tracemalloc.get_traced_memory()[0] < size / 10
    finally:
        tracemalloc.stop()


def test_a_view_keeps_its_argument_alive_and_no_reference_is_lost():
    array = np.arange(5.0)
    watched = array, array.dtype, Pair
    view = same(Pair(array, 1))
    gc.collect()
    before = [sys.getrefcount(each) for each in watched]
    for _ in range(1000):
        same(Pair(array, 1))
    assert [sys.getrefcount(each) for each in watched] == before and view.values.base is array


@kernel
def wait_for(flags):
    flags[0] = 1
    for _ in range(10**9):  # noqa: SIM110
        if scratch(1) and flags[1]:  # the allocation makes it read the flag anew
            return True
    return False


def test_other_threads_run_meanwhile():
    flags = np.zeros(2)

    def answer():
        while not flags[0]:
            pass
        flags[1] = 1

    threading.Thread(target=answer, daemon=True).start()
    assert wait_for(flags)


@kernel
def put_whole_part(values, number):
    values[0] = int(number)


def test_a_subclass_of_a_number_is_never_skipped():
    class Length(np.float64):
        pass

    values = np.zeros(1, np.int64)
    put_whole_part(values, Length(2.5))
    assert values[0] == 2


@pytest.mark.parametrize(
    ("number", "whole"), [(np.nan, 0), (np.inf, 2**63 - 1), (-1e300, -(2**63))]
)
def test_any_float_has_a_whole_part(number, whole):
    put_whole_part(values := np.ones(1, np.int64), number)
    assert values[0] == whole
