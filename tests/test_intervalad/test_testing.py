import math
import sys

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import intervalad as ia
from examples import find_a_bug
from intervalad.testing import boxes, check_enclosure, intervals, points_in


@pytest.mark.parametrize(
    "is_nasty",
    [
        lambda x: x.is_empty,
        lambda x: x.is_entire,
        lambda x: 0 < x.mag < sys.float_info.min,
        lambda x: x.hi == math.nextafter(x.lo, math.inf),
        lambda x: x.lo > 1e300,
    ],
)
def test_strategies_reach_the_nasty_cases(is_nasty):
    quick = settings(max_examples=2000, phases=[Phase.generate])
    assert is_nasty(find(intervals(allow_empty=True), is_nasty, settings=quick))


@given(boxes([(-1, "0.1"), (2, None), (3, 3)], bounded=True), st.data())
def test_draws_stay_inside(box, data):
    assert box in ia.Interval([-1, 2, 3], [0.09999999999999999, sys.float_info.max, 3])
    assert data.draw(points_in(box)) in box
    assert data.draw(points_in(box[0])) in box[0]


def test_a_sound_function_passes():
    check_enclosure(lambda x, y: np.log(x) * np.sin(y), [(-1, 5), (None, None)], max_examples=50)


def test_a_function_that_cannot_be_recorded_is_run_in_floats():
    with pytest.raises(AssertionError, match=r"point: +\[0.0\]"):
        check_enclosure(lambda x: float(f"{x[0]:.17g}"), [(0, 1)], lambda x: (0.5, 1))


def test_a_check_of_nothing_is_an_error():
    with pytest.raises(ValueError, match="undefined at every point"):
        check_enclosure(lambda x: np.sqrt(x[0]), [(-2, -1)], max_examples=5)


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.delattr(ia, "testing")
    monkeypatch.delitem(sys.modules, "intervalad.testing")
    monkeypatch.setitem(sys.modules, "hypothesis", None)
    with pytest.raises(ImportError, match=r"intervalad\[testing\].* -m pip install .hypothesis"):
        ia.testing  # noqa: B018


def test_the_example_finds_its_bug(capsys):
    find_a_bug.main()
    printed = capsys.readouterr().out
    assert "first_attempt: the enclosure misses" in printed
    assert "corrected: no counterexample" in printed
