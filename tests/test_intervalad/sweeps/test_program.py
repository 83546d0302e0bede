"""Programs and contractors: batches of any size, `where`, and contradictions."""

import math

import numpy as np
import pytest

from intervalad import engine
from intervalad.engine import EMPTY, PARTIAL, PRIMITIVES, SMOOTH
from tests.soundness import as_batch, graph_of


def root_or_negative():
    """`sqrt(x) if x > 0 else -x`"""
    builder = engine.GraphBuilder(1)
    (x,) = builder.inputs
    positive = builder.apply(PRIMITIVES["less"], builder.constant(0.0), x)
    arms = [builder.apply(PRIMITIVES[name], x) for name in ("sqrt", "neg")]
    return builder.finish(builder.apply(PRIMITIVES["where"], positive, *arms))


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 127, 128, 129, 300])
def test_each_box_of_a_batch_gets_its_own_result(count):
    program, x = engine.Program(graph_of("square")), np.arange(count, dtype=float)[None]
    lo, hi, level = program.enclose(x, x + 1)
    assert (lo == x**2).all() and (hi == (x + 1) ** 2).all() and (level == SMOOTH).all()
    assert lo.shape == x.shape and (program.approximate(x) == x**2).all()


def test_a_misshapen_batch_is_refused():
    program = engine.Program(graph_of("add"))
    with pytest.raises(ValueError, match=r"shape \(2, batch\)"):
        program.enclose(np.ones((1, 4)), np.ones((1, 4)))
    with pytest.raises(ValueError, match="meet upper ends"):
        program.enclose(np.ones((2, 4)), np.ones((2, 5)))


def test_an_arm_that_is_not_taken_may_be_undefined():
    program = engine.Program(engine.gradient(root_or_negative()))
    lo, hi, level = program.enclose(*as_batch([[(-3, -2)], [(-1, 4)]]))
    assert (lo[:, 0].tolist(), hi[:, 0].tolist(), level[0, 0]) == ([2, -1], [3, -1], SMOOTH)
    assert lo[0, 1] <= 0 and hi[0, 1] == 2 and level[0, 1] >= PARTIAL
    assert program.approximate(np.array([[-2.0]])).ravel().tolist() == [2, -1]


def test_an_arm_that_is_not_taken_narrows_nothing():
    contractor = engine.Contractor(root_or_negative())
    result = contractor.contract(*as_batch([[(-3, 4)]]), *as_batch([[(1, 3)]]))
    assert result.possible.item() and result.lo.item() == -3


def test_a_box_without_an_allowed_point_is_impossible():
    boxes, allowed = [[(1, 4)], [(-2, -1)], [(1, 16)]], [[(3, 4)], [(0, 9)], [(3, 9)]]
    result = engine.Contractor(graph_of("sqrt")).contract(*as_batch(boxes), *as_batch(allowed))
    assert result.possible.tolist() == [False, False, True]
    assert result.outputs.level[0].tolist() == [SMOOTH, EMPTY, SMOOTH]
    assert (result.lo[0, 2], result.hi[0, 2]) == (9, 16)


def test_infinity_is_not_a_point_that_solves_a_product_with_zero():
    graph = graph_of("mul")
    contractor = engine.Contractor(graph.with_outputs([graph.outputs[0], 1]))
    box, allowed = [(0, math.inf), (0, 1)], [(1, 2), (0, 0)]
    assert not contractor.contract(*as_batch([box]), *as_batch([allowed])).possible.item()
