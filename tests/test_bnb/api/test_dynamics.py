"""Fits of differential equations and long recurrences, from the user's side."""

import numpy as np
import pytest
from scipy.integrate import odeint, solve_ivp

import bnb
from examples.benchmarks.dynamics import DYNAMICS, RECURRENCES
from tests.oracle import mp

TIMES = np.linspace(0, 10, 21)


@pytest.mark.parametrize("name", [*DYNAMICS, *RECURRENCES])
def test_a_fit_is_proven(name):
    f, bounds = (DYNAMICS | RECURRENCES)[name](2)
    result = bnb.minimize(f, bounds, max_boxes=20_000)
    assert result.certified
    assert result.fun == pytest.approx(result.upper, rel=1e-6)


def test_the_bracket_holds_the_minimum_of_the_exact_solution():
    def product(p):
        (k,) = p
        return odeint(lambda c, t: [-k * c[0], k * c[0] - k * c[1]], [1, 0], [0, 1])[-1, 1]

    result = bnb.maximize(product, [(0, 9)], atol=1e-12, rtol=0)
    assert result.certified
    assert result.lower <= 1 / mp.e <= result.upper


def test_curve_fit_takes_a_model_that_integrates():
    def growth(t, rate, size):
        return odeint(lambda y, _: rate * y * (1 - y / size), 1.0, t)[:, 0]

    data = 10 / (1 + 9 * np.exp(-0.8 * TIMES)) + 0.1 * np.sin(TIMES**2)
    fit = bnb.curve_fit(growth, TIMES, data, bounds=([0.1, 2], [3, 30]))
    closed = bnb.curve_fit(
        lambda t, rate, size: size / (1 + (size - 1) * np.exp(-rate * t)),
        TIMES,
        data,
        bounds=([0.1, 2], [3, 30]),
    )
    assert fit.result.certified
    assert max(fit.result.lower, closed.result.lower) <= min(fit.result.upper, closed.result.upper)
    for name, interval in fit.confidence().items():
        assert interval.width == pytest.approx(closed.confidence()[name].width, rel=0.02)


def test_the_statistics_of_a_fit_are_not_those_of_a_loose_solver():
    def level(t, rate, volume):
        return solve_ivp(lambda _, y: -rate * y, (0, 10), [1e-6 / volume], t_eval=t).y[0]

    data, bounds = 5e-7 * np.exp(-0.6 * TIMES) * (1 + 0.01 * np.sin(TIMES**3)), (0.1, 5)
    fit = bnb.curve_fit(level, TIMES, data, bounds=bounds)
    closed = bnb.curve_fit(
        lambda t, rate, volume: 1e-6 / volume * np.exp(-rate * t), TIMES, data, bounds=bounds
    )
    assert fit.stderr == pytest.approx(closed.stderr, rel=1e-4)
    assert "Tighten its rtol and atol" in " ".join(str(fit).split())
    result = bnb.minimize(lambda p: level([3.0], *p)[0] * 1e9, [(1, 2), (1, 2)])
    assert "fun for SciPy's approximate one" in result.message


def test_both_solutions_of_a_boundary_value_problem_are_found():
    def end(slope):
        return odeint(lambda y, t: [y[1], -np.exp(y[0])], [0, slope[0]], [0, 1])[-1, :1]

    found = bnb.roots(end, [(0, 15)])
    angles = [mp.findroot(lambda a: a - mp.sqrt(2) * mp.cosh(a / 4), start) for start in (1, 11)]
    assert found.complete
    assert found.x[:, 0] == pytest.approx([float(a * mp.tanh(a / 4)) for a in angles], rel=1e-9)


def decay_cost(p):
    return odeint(lambda y, t: -p[0] * y / 2, 1.0, [0, 1], rtol=1e-10)[-1, 0] ** 2 + 0.1 * p[0] ** 2


def test_a_bound_may_be_infinite():
    result = bnb.minimize(decay_cost, [(0, np.inf)], max_boxes=5000)
    best = mp.lambertw(5)
    assert result.certified
    assert result.lower <= mp.exp(-best) + mp.mpf(0.1) * best**2 <= result.upper


def test_dac_calls_the_function_itself():
    result = bnb.minimize(decay_cost, [(0, 3)], method=bnb.DAC(max_evals=400), rng=0)
    assert result.x[0] == pytest.approx(float(mp.lambertw(5)), abs=0.05)


def test_times_that_scipy_would_refuse_are_left_out():
    result = bnb.maximize(
        lambda p: odeint(lambda y, t: -y, 1.0, [p[0], 1, 2])[1, 0], [(0, 1.5)], max_boxes=5000
    )
    assert result.certified
    assert result.lower <= 1 <= result.upper


def decayed(rate, initial):
    return odeint(lambda y, t: -rate * y, initial, [0, 1], rtol=1e-10)[-1, 0]


def test_two_solutions_at_one_time_are_not_taken_for_one():
    result = bnb.minimize(lambda p: decayed(p[0], 1.0) * decayed(2 * p[0], -1.0), [(0, 1)])
    assert result.lower <= -1 <= result.upper
    limit = {"type": "ineq", "fun": lambda p: -decayed(p[0], 1.0) * decayed(2 * p[0], -1.0) - 0.5}
    result = bnb.maximize(lambda p: p[0], [(0, 1)], constraints=limit)
    assert result.lower <= mp.log(2) / 3 <= result.upper


def test_a_guard_on_the_solution_acts_as_a_constraint():
    def guarded(p):
        end = decayed(p[0], 1.0)
        return np.inf if end < 0.5 else end

    result = bnb.minimize(guarded, [(0, 3)], max_boxes=5000)
    assert result.certified
    assert result.lower <= 0.5 <= result.upper


def test_a_stiff_equation_ends_and_says_so():
    def robertson(p):
        def rates(y, t):
            first, second = p[0] * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
            return [-first, first - second, second]

        return (odeint(rates, [1, 0, 0], [0, 4000])[-1, 0] - 0.2) ** 2

    result = bnb.minimize(robertson, [(0.01, 0.1)])
    assert not result.certified
    assert "is stiff at x" in result.message


def test_a_blow_up_within_the_bounds_keeps_the_bracket_wide():
    result = bnb.maximize(lambda p: odeint(lambda y, t: y**2, p[0], [0, 1])[-1, 0], [(0, 2)])
    assert result.upper == np.inf
    assert "may blow up" in result.message


def test_a_point_at_which_a_recurrence_blows_up_does_not_end_the_search():
    def cost(x):
        y = total = 0
        for _ in range(500):
            y = y + 0.1 * (np.sin(y) + x[0] - x[1] * y)
            total = total + (y - 1) ** 2
        return total

    result = bnb.minimize(cost, [(-1, 1.1), (-2, 2)], max_boxes=5000)
    assert result.certified
    assert result.lower <= cost([1.1, 1.936])


def test_a_solve_resumes_from_a_checkpoint_and_runs_on_threads(tmp_path):
    problem, path = DYNAMICS["predator_prey"](0), tmp_path / "fit.checkpoint"
    assert not bnb.minimize(*problem, max_boxes=60, checkpoint=path).certified
    resumed, whole = bnb.minimize(*problem, checkpoint=path, workers=2), bnb.minimize(*problem)
    assert resumed.certified
    assert max(resumed.lower, whole.lower) <= min(resumed.upper, whole.upper)
