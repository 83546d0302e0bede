"""What cannot be translated costs only speed, and so does a change in llvmlite or NumPy."""

import math
import subprocess
import sys

import numpy as np
import pytest

from intervalad.engine import add_down, add_up, kernel
from intervalad.kernels import machine

SWEEP = """
import sys, numpy as np
from llvmlite import binding
from intervalad.kernels import runtime
def changed(*args, **keywords):
    raise TypeError("a signature has changed")
{}
from intervalad import Interval
x = np.exp(Interval(np.arange(9.0), np.arange(9.0) + 1) / 3)
print(x.lo.tolist(), x.hi.tolist(), "numba" in sys.modules)
"""


@kernel
def neighbours(x):
    return add_down(x, 1e-30), add_up(x, 1e-30), 1 / (x - 1)


@kernel
def with_a_list(x):
    return [neighbours(2 * x), neighbours(x)][1]


def test_other_syntax_is_left_to_numba_and_the_line_is_named():
    assert with_a_list(1.0) == (1, math.nextafter(1, 2), math.inf)
    (error,) = with_a_list.refusals.values()
    assert "List" in str(error) and error.__notes__[0].startswith("in with_a_list, line")


def test_inner_functions_are_left_to_numba_and_may_call_kernels():
    assert kernel(lambda x: max([neighbours(x + k)[2] for k in range(2)]))(2.0) == 1


def test_other_arguments_are_left_to_numba():
    first = kernel(lambda values: values[0] + 1)
    assert [first(np.ones(2, dtype)) for dtype in (float, np.float32, float)] == [2, 2, 2]
    assert len(first.versions) == len(first.refusals) == 1


def test_an_error_from_a_signal_is_raised_and_leaves_nothing_to_numba(monkeypatch):
    def interrupted(*args):
        monkeypatch.undo()
        raise TimeoutError

    function = kernel(lambda x: x + 1)
    monkeypatch.setattr(machine, "link", interrupted)
    with pytest.raises(TimeoutError):
        function(1)
    assert function(1) == 2 and not function.refusals


@pytest.mark.parametrize("change", ["binding.JITLibraryBuilder = changed", "runtime._SHAPE += 8"])
def test_a_change_in_a_library_gives_the_same_sweep_through_numba(change, pytestconfig):
    def sweep(change):
        command = [sys.executable, "-c", SWEEP.format(change)]
        done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    assert sweep(change).removesuffix("True\n") == sweep("").removesuffix("False\n")
