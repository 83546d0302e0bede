"""`odeint`, `solve_ivp` and `quad` record as people call them, or are refused by name."""

import argparse
import math
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special
from scipy.integrate import odeint, quad, solve_ivp

import intervalad as ia
from intervalad.engine import DEFINED, PARTIAL, Program, has_odes, without_solutions
from tests.taylor_models import graph_of

T = np.linspace(0, 2, 5)
TIGHT = {"rtol": 1e-11, "atol": 1e-13}
BOUNDS = [(0.5, 2), (0.5, 2)]


def swing(t, y, k):
    return [y[1], -k * y[0]]


def filled(y, t, p):
    rates = np.zeros(2)
    rates[0], rates[1] = y[1], -p[0] * math.sin(y[0]) - math.sqrt(p[1] + y[1] ** 2) * y[1]
    return rates


def in_a_loop(p):
    solutions = [
        solve_ivp(lambda t, y: -k * y, (0, 2), [1.0], dense_output=True, **TIGHT).sol(T)  # noqa: B023
        for k in p
    ]
    return np.concatenate(solutions)


def guarded(p):
    result = solve_ivp(swing, (0, 2), [1, p[1]], args=(p[0],), t_eval=T, **TIGHT)
    return result["y"] + result.t if result.success else 1e9


def last_states(p):
    position, speed = solve_ivp(swing, (0, p[1]), [1, 0], args=(p[0],), **TIGHT).y
    return position[-1] + speed[-1] + speed[0]


def in_columns(p):
    return solve_ivp(lambda t, y: -p[0] * y[::-1, :], (0, 1), p, vectorized=True, **TIGHT).y[:, -1]


def in_objects(p):
    options, forcing = argparse.Namespace(rate=p[0]), np.poly1d([1, 2])
    states, report = odeint(
        lambda y, t: forcing(t) - options.rate * y, 1, T, full_output=True, **TIGHT
    )
    return states if report["message"] == "Integration successful." else 1e9


CALLS = {
    "in objects": in_objects,
    "an unused solution": lambda p: (odeint(lambda y, t: -p[0] * y, 1, T), p[1])[1],
    "time first": lambda p: odeint(swing, [1, p[1]], T, (p[0],), tfirst=True, **TIGHT),
    "full output": lambda p: odeint(filled, [1, 0], T, (p,), full_output=True, **TIGHT)[0],
    "moving times": lambda p: odeint(lambda y, t: t - p[0] * y, 1, T * p[1] + p[0], **TIGHT),
    "a matrix": lambda p: odeint(lambda y, t: np.outer(p, [-1, 0.5]) @ y, p, T, **TIGHT),
    "dense output": in_a_loop,
    "a test of success": guarded,
    "the last step": last_states,
    "backwards": lambda p: solve_ivp(swing, (2, 0), p, "LSODA", T[::-1], args=(2,), **TIGHT).y,
    "vectorized": in_columns,
    "a module": lambda p: integrate.quad(lambda t, a: special.erf(a * t), 2, p[1], args=p[0])[0],
    "a ufunc": lambda p: quad(np.cos, -p[0], 1)[0] * p[1],
    "a guard that never acts": lambda p: odeint(lambda y, t: -y if y > 0 else 0, p[1], T, **TIGHT),
}  # fmt: skip


@pytest.mark.parametrize("name", CALLS)
def test_the_tape_agrees_with_an_accurate_solver(name):
    points = np.random.default_rng(0).uniform(0.5, 2, (2, 3))
    program = Program(graph := graph_of(CALLS[name], BOUNDS))
    assert has_odes(graph)
    plain = np.column_stack([np.ravel(CALLS[name](point)) for point in points.T])
    for found in (*program.enclose(points, points)[:2], program.approximate(points)):
        np.testing.assert_allclose(found, plain, rtol=1e-7, atol=1e-9)


def test_the_tape_holds_the_exact_solution_and_not_that_of_a_loose_solver():
    def loose(p):
        return solve_ivp(swing, (0, 30), [1, 0], args=(p[0] ** 2,)).y[0, -1]

    lo, hi, _ = Program(graph_of(loose, [(0.5, 2)])).enclose(np.ones((1, 1)), np.ones((1, 1)))
    assert abs(loose([1.0]) - math.cos(30)) > 1e-4
    assert math.cos(30) - 1e-11 < lo.item() < hi.item() < math.cos(30) + 1e-11


@pytest.mark.parametrize(
    "constant",
    [
        lambda: quad(lambda t: math.exp(-t * t), 0, np.inf)[0],
        lambda: quad(lambda t: special.ellipk(t), 0, 0.5)[0],
        lambda: quad(lambda t: t**-0.5, 0, 1)[0],
        lambda: quad(math.cos, 0, 1)[0],
        lambda: solve_ivp(lambda t, y: -y, (0, 9), [1.0], events=lambda t, y: y[0] - 0.5).t_events[
            0
        ][0],
        lambda: odeint(lambda y, t: -y, 1.0, T)[-1, 0],
    ],
)
def test_a_call_that_reads_no_variable_is_data(constant):
    graph = graph_of(lambda p: p[0] * constant(), BOUNDS)
    assert not has_odes(graph)
    assert Program(graph).approximate(np.ones((2, 1))).item() == constant()


def delayed(p):
    past = [1.0]

    def rates(y, t):
        past.append(y[0])
        return -p[0] * past[len(past) // 2 - 1] - 0.01 * len(past)

    return odeint(rates, 1.0, T)


def spike(t):
    return 1e4 * np.exp(-(((t - 0.3137) / 1e-4) ** 2))


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (
            lambda p: solve_ivp(swing, (0, 1), p, args=(1,), events=lambda t, y, k: y[0]).y[0, -1],
            "events",
        ),
        (delayed, "as for a delay"),
        (lambda p: odeint(lambda y, t: p[0] if y[0] < 0.1 else p[1], 0, T), "rates jump"),
        (lambda p: odeint(lambda y, t: -special.gammaln(y + 2), p[0], T), "no series"),
        (lambda p: solve_ivp(swing, (0, 1), p, args=(1,)).y[0].max(), "t_eval"),
        (lambda p: quad(lambda t: np.exp(-p[0] * t), 0, np.inf)[0], "infinity"),
        (lambda p: quad(lambda t: p[0] * t, 0, 1, weight="cos", wvar=1)[0], "a weight"),
        (lambda p: quad(lambda t: p[0] * t, 0, 1)[1], "error estimate"),
        (
            lambda p: quad(lambda t: quad(lambda s: p[0] * s * t, 0, 1)[0], 0, 1)[0],
            "inside another",
        ),
        (lambda p: quad(lambda t: p[0] * spike(t), 0, 10)[0], "narrow feature"),
        (lambda p: p[0] * quad(spike, 0, 10)[0], "narrow part"),
    ],
)
def test_what_cannot_be_proven_is_refused_by_name(function, name):
    with pytest.raises(ia.TraceError, match=name):
        graph_of(function, BOUNDS)


def flagged(p):
    is_hot = False

    def rates(y, t):
        nonlocal is_hot
        if y[0] > 2:
            is_hot = True
        return p[0] * y

    return odeint(rates, 1.0, T)[-1, 0] + 100 * is_hot


class Logger:
    def __init__(self, rate):
        self.rate, self.seen = rate, {"peaks": []}

    def rates(self, y, t):
        if y[0] > 2:
            self.seen["peaks"][:] = [1]
        return self.rate * y


def buffered(p):
    rates = np.zeros(1)

    def fill(y, t):
        if t > 1:
            rates[0] = 1
        return rates

    return odeint(fill, p[0], T)


@pytest.mark.parametrize(
    "function", [flagged, buffered, lambda p: odeint(Logger(p[0]).rates, 1.0, T)]
)
def test_rates_that_write_to_anything_are_refused(function):
    with pytest.raises(ia.TraceError, match="keep something from one call to the next"):
        graph_of(function, BOUNDS)


@pytest.mark.parametrize(
    "solve", [lambda g: quad(g, 0, 1)[0], lambda g: odeint(lambda y, t: g(t), 0, T)[-1, 0]]
)
def test_a_call_on_plain_data_may_keep_a_log(solve):
    def function(p):
        times = []

        def integrand(t):
            times.append(t)
            return t * len(p)

        return p[0] * solve(integrand) + len(times)

    assert Program(graph_of(function, BOUNDS)).approximate(np.ones((2, 1))).item() == function(
        [1, 1]
    )


def at_point(function, *point):
    column = np.array(point, float)[:, None]
    return [end.item() for end in Program(graph_of(function, BOUNDS)).enclose(column, column)]


def test_truths_of_the_time_add_up_as_the_solver_has_them():
    lo, hi, _ = at_point(
        lambda p: quad(lambda t: (t > 0) + (t > 1), 0, p[0], points=[0.5])[0], 2, 1
    )
    assert lo <= 3 <= hi < lo + 1e-9
    with pytest.raises(ia.TraceError, match="adds or inverts truths"):
        at_point(
            lambda p: solve_ivp(lambda t, y: [(t > 0) + (t > 1)], (0, 2), p[:1]).y[0, -1], 1, 1
        )


def test_a_nan_that_the_rates_never_read_does_not_set_off_a_guard():
    def function(p):
        def rates(y, t):
            return -np.sqrt(p[0] - p[1]) * y if p[0] > p[1] else -y

        end = odeint(rates, 1.0, [0, 1], **TIGHT)[-1, 0]
        return 1e6 if np.isnan(end) else end

    lo, hi, _ = at_point(function, 1, 2)
    assert lo <= math.exp(-1) <= hi
    point, graph = np.array([[1.0], [2.0]]), without_solutions(graph_of(function, BOUNDS))
    assert Program(graph).enclose(point, point).level.item() == PARTIAL


def early_part(p):
    result = solve_ivp(lambda t, y: p[0] * y * y, (0, 1), [1.0], t_eval=[0.1], **TIGHT)
    return result.y[0, 0] if result.success else 10.0


def unused_root(p):
    def rates(y, t):
        late = math.sqrt(1 - p[0])
        return p[1] if t < 5 else late

    return odeint(rates, 0, [0, 1])[-1, 0]


def guarded_early_part(p):
    states = odeint(lambda y, t: p[0] * y * y, 1.0, [0, 0.1, 1], **TIGHT)
    return 10.0 if np.isnan(states).any() else states[1, 0]


@pytest.mark.parametrize(
    "function",
    [
        guarded_early_part,
        early_part,
        unused_root,
        lambda p: odeint(lambda y, t: -y, 1.0, [p[0], 1, 2], **TIGHT)[1, 0],
        lambda p: solve_ivp(lambda t, y: -y, (0, 1), [1.0], t_eval=[p[0]], **TIGHT).y[0, 0],
    ],
)
def test_no_value_is_proven_where_the_solver_fails_or_raises(function):
    assert at_point(function, 0.7, 1)[2] >= DEFINED
    assert at_point(function, 1.3, 1)[2] < DEFINED


def clipping(t, y):
    y[y < 0] = 0
    return [-1.0]


def marking(make, mark):
    def function(p):
        state = make()

        def rates(y, t):
            if y[0] > 2:
                mark(state)
            return p[0] * y

        return odeint(rates, 1.0, T)

    return function


class Switch:
    @staticmethod
    def press():
        global is_pressed
        is_pressed = True


@cache
def settings():
    return {}


@pytest.mark.parametrize(
    "function",
    [
        marking(lambda: pd.Series({"hot": 0}), lambda series: series.__setitem__("hot", 1)),
        marking(argparse.Namespace, lambda options: setattr(options, "hot", True)),
        marking(lambda: [].append, lambda add: add(1)),
        marking(lambda: Switch, lambda kind: kind.press()),
        marking(lambda: None, lambda _: settings().update(hot=True)),
        lambda p: solve_ivp(clipping, (0, 1), p[:1]).y[0, -1],
    ],
)
def test_a_hidden_write_is_refused(function):
    with pytest.raises(ia.TraceError, match=r"keep something|write into the array of states"):
        graph_of(function, BOUNDS)


def test_scipys_own_steps_never_branch_on_a_variable():
    def function(p):
        return solve_ivp(
            lambda t, y: [1.0 if t < p[0] else 0.0], (0, 1), [0.0], events=lambda t, y: y[0] - 5
        ).y[0, -1]

    with pytest.raises(ia.TraceError, match="events"):
        graph_of(function, [(0.5, 0.52)])


def test_a_function_with_an_equation_keeps_the_check_for_undefined_values():
    def function(p):
        return np.exp(-1 / np.maximum(p[0] - 1, 0)) + odeint(lambda y, t: -p[1] * y, 1.0, T)[-1, 0]

    with pytest.raises(ia.TraceError, match="its tape is undefined"):
        graph_of(function, BOUNDS)


def test_a_wrong_number_of_rates_raises_the_solvers_own_error():
    with pytest.raises(RuntimeError, match="size of the array returned by func"):
        graph_of(lambda p: odeint(lambda y, t: [p[0], p[1], 1], [0, 0], T), BOUNDS)


def test_a_tape_with_an_equation_survives_pickling():
    tape = ia.record(lambda p: odeint(lambda y, t: -p[0] * y, p[1], T)[-1, 0], 2)
    before, after = (
        each.enclose([(1, 1.01), (1, 1)]) for each in (tape, pickle.loads(pickle.dumps(tape)))
    )
    assert before == after
    assert math.exp(-2.01) in after
    assert after.width < 0.003
