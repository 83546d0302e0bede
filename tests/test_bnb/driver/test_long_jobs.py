"""Limits, the callback and Ctrl-C are heard in recording and analysis, which report bad input well.

The clock is one that each pause moves on, so nothing here depends on the machine's speed.
"""

import _thread
import gc
import itertools
import threading
import tracemalloc

import numpy as np
import pytest

import bnb
from bnb.reading.statement import Statement
from bnb.support.budget import Budget
from intervalad import TraceError
from intervalad.support.pauses import LARGE, with_pauses

T = np.linspace(0, 10, 40_000)
BOUNDS = [(0, 5), (0, 2), (-1, 1)]


def fit(p):
    return np.sum((p[0] * np.exp(-p[1] * T) + p[2] - np.exp(-T / 3) - 0.05 * np.sin(T**3)) ** 2)


def long_loop(x):
    value = x[0]
    for _ in range(10**9):
        try:
            value = value * x[1] + x[2]
        except BaseException:
            return 0.0  # a recording that went on from here would be false
    return value


@pytest.fixture
def ticking(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(Budget, "elapsed", property(lambda self: 0.1 * next(ticks)))


@pytest.mark.parametrize("max_time", [0, 1.5, 3, 5, 8])
def test_the_bracket_holds_wherever_the_time_runs_out(max_time, ticking):
    result = bnb.maximize(lambda p: -fit(p), BOUNDS, max_time=max_time)
    assert result.status is bnb.Status.TIME_LIMIT and not result.certified
    assert result.upper >= -fit([1, 1 / 3, 0]) and result.time < max_time + 2
    assert result.lower == -np.inf if result.x is None else result.lower <= -fit(result.x) + 1e-6


def test_a_break_that_is_swallowed_still_ends_the_solve(ticking):
    result = bnb.minimize(long_loop, BOUNDS, max_time=1)
    assert (result.status, result.lower, result.x) == (bnb.Status.TIME_LIMIT, -np.inf, None)


def test_a_small_problem_gets_its_step_however_late(monkeypatch):
    monkeypatch.setattr(Budget, "elapsed", property(lambda self: 100.0))
    result = bnb.minimize(lambda x: np.sin(x @ x) + x[0], BOUNDS, max_time=0)
    assert result.nit == 1 and result.gap < np.inf


def test_the_callback_is_heard_while_recording(ticking):
    seen = []
    result = bnb.minimize(long_loop, BOUNDS, callback=lambda r: seen.append(r.nit) or seen[1:])
    assert result.status is bnb.Status.STOPPED and seen == [0, 0]
    with pytest.raises(ZeroDivisionError):
        bnb.minimize(long_loop, BOUNDS, callback=lambda r: 1 / 0)


def test_the_other_searches_report_that_nothing_is_known(ticking):
    found = bnb.roots(lambda x: [long_loop(x), x[0], x[1]], BOUNDS, max_time=1)
    assert not found.complete and found.boxes.hi.tolist() == [[5, 2, 1]]
    assert bnb.prove(lambda x: long_loop(x) > 0, BOUNDS, max_time=1).holds is None
    assert bnb.pave(lambda x: long_loop(x) > 0, BOUNDS, width=1, max_time=1).volume.hi >= 20


def test_ctrl_c_is_heard_while_a_kernel_runs():
    cancelled = threading.Event()
    with pytest.raises(KeyboardInterrupt):
        with_pauses(
            LARGE,
            lambda: cancelled.wait(0.1) or _thread.interrupt_main() or cancelled.wait(60),
            cancel=cancelled.set,
        )
    assert cancelled.is_set()


def test_a_constraint_keeps_no_memory_for_each_variable():
    def peak(count, n):
        rows = [{"type": "ineq", "fun": lambda x, i=i: 1 - x[i] * x[i + 1]} for i in range(count)]
        tracemalloc.start()
        statement = Statement(lambda x: x[0], [(-5, 5)] * n, (), 1.0, None, rows, None)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(statement.problem.graph.outputs) == count + 1
        return most

    peak(1, 3300)
    gc.disable()  # garbage then counts in full, and not as the collector's timing has it
    try:
        few, many = (peak(60, n) - peak(10, n) for n in (300, 3300))
    finally:
        gc.enable()
    assert many - few < 50 * 3000 * 4


@pytest.mark.parametrize(
    ("f", "place"),
    [
        (lambda x: np.sum((np.array([1, np.inf]) - x[0]) ** 2), r"inf at index \[1\]"),
        (lambda x: np.sum(abs(x[0] + np.array([1, 2, -np.inf]))), r"-inf at index \[2\]"),
        (lambda x: sum((y - x[0]) ** 2 for y in (1, np.inf)), "inf in a difference"),
    ],
)
def test_an_infinity_in_the_data_is_named(f, place):
    with pytest.raises(TraceError, match=f"(?s){place}.*Drop the rows"):
        bnb.minimize(f, [(-9, 9)])


@pytest.mark.parametrize(
    ("x0", "words"),
    [
        ([0.5] * 2500 + [1.5] + [0.5] * 2499, r"x0\[2500\] is 1.5, with bounds \(0.0, 1.0\)"),
        ([0.5] * 4999 + [np.nan], r"x0\[4999\] is nan"),
        ([0.5] * 4999, r"x0 must be 5000.*\(4999,\)"),
        ([10**400] * 5000, "x0 must be"),
    ],
    ids=range(4),
)
def test_a_bad_start_is_named_briefly(x0, words):
    with pytest.raises(ValueError, match=words) as caught:
        bnb.minimize(lambda x: x @ x, [(0, 1)] * 5000, x0=x0)
    assert len(str(caught.value)) < 1000
