"""Objectives that were written with no knowledge of the tracer record unchanged."""

import numpy as np
import pytest

from intervalad import TraceError
from tests.test_intervalad.tracing.agreement import assert_agrees, record
from tests.test_intervalad.tracing.field_objectives import OBJECTIVES


@pytest.mark.parametrize("name", [name for name in OBJECTIVES if name != "heat_transfer"])
def test_the_tape_is_the_function(name):
    assert_agrees(*OBJECTIVES[name], excluded=np.inf)


def test_bessel_functions_are_refused_with_a_rewrite():
    with pytest.raises(TraceError, match=r"(?s)k1 has no rule.*special\.k1.*CubicSpline"):
        record(*OBJECTIVES["heat_transfer"])
