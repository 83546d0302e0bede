"""Taylor models of random graphs and of long recurrences, against the oracle."""

import numpy as np
import pytest

from intervalad.engine import Program, TaylorProgram
from tests import oracle
from tests.seeds import seeds
from tests.soundness import EFFORT, as_batch
from tests.taylor_models import boxes_around, count_true_models, graph_of
from tests.test_intervalad.graph.test_random_graphs import for_random_graphs, random_point


@for_random_graphs
def test_a_model_of_any_primitive_holds_its_value(rng, graph, boxes):
    program = TaylorProgram(graph, rng.choice([1, 2, 2]), rng.choice([0, 1, 2, 3, 5]))
    models = program.enclose(*as_batch(boxes))
    for k, box in enumerate(boxes):
        for point in (random_point(rng, box) for _ in range(3)):
            yield from range(
                count_true_models(program, models, k, point, oracle.evaluate(graph, point))
            )


def random_recurrence(rng):
    """States that turn and mix, with an output at some steps and a sum over all."""
    n, steps = rng.integers(1, 5), rng.integers(30, 90)
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.choice([0.9, 1.0, 1.02])
    bends = [
        np.sin,
        np.tanh,
        np.abs,
        lambda y: y * y / (1 + y * y),
        lambda y: (1.5 + np.cos(y)) ** y,
    ]
    bend, strength = bends[rng.integers(len(bends))], rng.choice([0.003, 0.03, 0.2])

    def f(p):
        y, total, kept = np.linspace(0.2, 1, n) * p[0], 0, []
        for step in range(steps):
            y = turn @ y + strength * p[1] * bend(y[::-1] * 0.5) + 0.01 * p[0] * p[1]
            total = total + y[0] ** 2
            kept += [y[-1]] * (step % 17 == 0)
        return [*y, total, *kept]

    return f


@pytest.mark.parametrize("seed", seeds(8 * EFFORT))
def test_a_model_of_a_recurrence_holds_its_value(seed):
    rng, bounds = np.random.default_rng(seed), [(-1, 1)] * 2
    graph, point = graph_of(random_recurrence(rng), bounds), rng.uniform(-1, 1, 2)
    exact, claims = oracle.evaluate(graph, point), 0
    for order in (0, 1, 4):
        program = TaylorProgram(graph, 2, order)
        models = program.enclose(
            *boxes_around(rng, point, bounds, [0, 0, 1e-9, 1e-4, 0.01, 0.1, 1])
        )
        claims += sum(count_true_models(program, models, k, point, exact) for k in range(7))
    assert claims >= 9 * len(exact)


def rotation(p):
    x, y = 1.0, 0.0
    for _ in range(2000):
        x, y = np.cos(p[0]) * x - np.sin(p[0]) * y, np.sin(p[0]) * x + np.cos(p[0]) * y
    return x


def test_the_errors_of_a_rotation_do_not_wrap():
    graph, centre = graph_of(rotation, [(0, 1)]), np.array([[0.7, 0.7]])
    lo, hi = centre - [0, 1e-5], centre + np.array([0, 1e-5])
    plain, models = Program(graph).enclose(lo, hi), TaylorProgram(graph, 1, 6).enclose(lo, hi)
    assert (plain.hi - plain.lo > 1e100).all()
    assert (models.remainder < 1e-7).all()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_remainder_shrinks_with_the_next_power_of_the_width(order):
    graph = graph_of(lambda p: p[0] ** p[1] * np.sin(p[0] * p[1]) / (2 + p[1]), [(1, 2)] * 2)
    radii = np.array([[0.02, 0.002]] * 2)
    wide, narrow = TaylorProgram(graph, 2, order).enclose(1.5 - radii, 1.5 + radii).remainder[0]
    assert narrow < wide / (0.5 * 10 ** (order + 1))
