import sys

import numpy as np
import pytest
import scipy.optimize

import bnb
from bnb.model.problem import Problem
from bnb.solvers.heuristics.rdis import normal_equations, solver
from bnb.solvers.heuristics.rdis import objective as objective_module
from bnb.solvers.heuristics.rdis.components import Components
from bnb.solvers.heuristics.rdis.conjugate_gradients import conjugate_gradients
from bnb.solvers.heuristics.rdis.levels import Level
from bnb.solvers.heuristics.rdis.levenberg_marquardt import levenberg_marquardt
from bnb.solvers.heuristics.rdis.objective import Objective
from bnb.solvers.heuristics.rdis.recursion import Recursion
from bnb.support.threads import Threads
from examples.papers.rdis_sinusoid import sinusoid
from intervalad.engine import bind, extract, trace


def whole_of(f, n, lo=-5.0, hi=5.0):
    lo, hi = np.full(n, lo), np.full(n, hi)
    graph = extract(trace(bind(f, n, (), None), box=(lo, hi)).graph)
    objective = Objective(Problem(graph, lo[:, None], hi[:, None]))
    return Components(objective, np.ones(len(objective), bool), np.ones(n, bool))


def grid(x):
    x = np.sin(x).reshape(20, 20)
    return np.sum(x[1:] * x[:-1]) + np.sum(x[:, 1:] * x[:, :-1])


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


@pytest.fixture(params=["metis", "fallback"])
def partitioner(request, monkeypatch):
    if request.param == "metis":
        pytest.importorskip("pymetis")
    else:
        monkeypatch.setitem(sys.modules, "pymetis", None)


@pytest.mark.parametrize(
    "options", [{}, {"small_pieces": False}, {"cutsets": "random"}, {"inner_restarts": False}]
)
def test_only_the_default_gives_most_variables_a_turn_in_a_small_piece(options, monkeypatch):
    def band(x):
        return sum(np.sum(np.sin(x[k:] - x[:-k])) for k in range(1, 9))

    turns, solve = np.zeros(60, bool), Recursion._solve_pieces

    def watched(recursion, limit, order):
        in_piece = yield from solve(recursion, limit, order)
        turns[in_piece] |= limit == 3
        return in_piece

    monkeypatch.setattr(Recursion, "_solve_pieces", watched)
    bnb.minimize(band, [(-3, 3)] * 60, method=bnb.RDIS(passes=1, **options))
    assert turns.mean() == 0 if options else turns.mean() >= 0.75


def test_cutsets_are_small_and_separate_at_every_depth(partitioner):
    level = Level(whole_of(grid, 400), bnb.RDIS(), np.random.default_rng(0))
    assert level.cutset.sum() <= 25
    times_set = np.zeros(400)
    while level is not None:
        times_set += level.cutset
        below = level.below(np.ones(400))
        if below is not None:
            assert below.components.sizes.max() <= 0.6 * level.components.sizes.max()
        level = below
    assert (times_set == 1).all()


def test_it_reaches_the_minimum_that_dynamic_programming_finds_on_a_tree(partitioner):
    f, bounds = sinusoid(3, branching=3)
    values = np.linspace(-8, 8, 1601)
    own, pairs = 0.6 * values + 0.1 * values**2, 12 * np.outer(np.sin(values), np.sin(values))
    subtree = own
    for _ in range(3):
        subtree = own + 3 * (pairs + subtree).min(axis=1)
    result = bnb.minimize(f, bounds, method="rdis")
    assert result.status is bnb.Status.HEURISTIC and not result.certified
    assert result.lower <= subtree.min() - 0.1 <= result.upper <= subtree.min()
    assert result.fun == f(result.x)


def test_simplification_follows_the_cutset():
    def star(x):
        return np.sum(x[0] * np.sin(x[1:-1] + x[2:])) + np.sum(np.cos(x[1:]))

    level = Level(whole_of(star, 41), bnb.RDIS(epsilon=0.1), np.random.default_rng(0))
    assert level.cutset[0]
    assert level.below(np.full(41, 0.09)).components.sizes.max() == 1
    assert level.below(np.full(41, 0.11)).components.sizes.max() > 10


def test_the_true_value_is_reported_when_every_term_is_simplified():
    f, bounds = sinusoid(4)
    result = bnb.minimize(f, bounds, method=bnb.RDIS(epsilon=1e6, passes=2))
    assert result.upper == pytest.approx(f(result.x), rel=1e-12)


@pytest.mark.parametrize("optimizer", [conjugate_gradients, levenberg_marquardt])
def test_a_batch_of_components_descends_within_bounds(optimizer):
    targets = np.linspace(-2, 2, 3000)
    whole = whole_of(
        lambda x: np.sum((x[::2] - targets) ** 2 + 4 * (x[1::2] - x[::2] ** 2) ** 2), 6000, -1.5, 5
    )
    x = np.ones(6000)
    evaluations = len(list(optimizer(whole, x, 200, 1e-14)))
    assert len(whole) == 3000 and evaluations < 200
    assert x.min() == -1.5
    assert np.quantile(abs(x[::2] - np.maximum(targets, -1.5)), 0.9) < 1e-5


@pytest.mark.parametrize("largest_cutset", [1000, 0], ids=["schur", "iterative"])
def test_the_joint_step_solves_the_normal_equations(largest_cutset, monkeypatch):
    monkeypatch.setattr(normal_equations, "_LARGEST_CUTSET", largest_cutset)
    rng = np.random.default_rng(0)
    hubs, rims = rng.integers(0, 4, 300), 4 + 2 * (np.arange(300) % 48)

    def residuals(x):
        return x[hubs] * x[rims] + np.sin(x[rims + 1] * (1 + hubs)) - x[(hubs + 1) % 4]

    equations = normal_equations.NormalEquations(
        whole_of(lambda x: 3 * np.sum(residuals(x) ** 2), 100)
    )
    x = rng.uniform(-1, 1, 100)
    equations.linearize(x)
    jacobian = np.array([residuals(x + 1e-30j * unit).imag * 1e30 for unit in np.eye(100)]).T
    normal = jacobian.T @ jacobian
    exact = np.linalg.solve(normal + 0.1 * np.diag(np.diag(normal)), -jacobian.T @ residuals(x))
    step = equations.solve(np.full(100, 0.1))
    assert step == pytest.approx(exact, abs=1e-10 if largest_cutset else 1e-2)


@pytest.mark.parametrize("optimizer", ["cg", "lm"])
@pytest.mark.parametrize("ends", [(-5, 5), (-1e9, 1e9), (None, None), (0, None)])
def test_a_gap_that_closes_is_optimal(optimizer, ends):
    method = bnb.RDIS(optimizer=optimizer)
    result = bnb.minimize(rosenbrock, [ends] * 30, method=method, x0=np.full(30, 2.0))
    assert result.status is bnb.Status.OPTIMAL and result.certified


def test_a_fit_with_active_bounds_agrees_with_scipy():
    rng = np.random.default_rng(1)
    matrix, data = rng.normal(size=(60, 30)), rng.normal(size=60)
    best = 2 * scipy.optimize.lsq_linear(matrix, data, (0, 1), method="bvls").cost
    for optimizer in ("cg", "lm"):
        method = bnb.RDIS(optimizer=optimizer, passes=0)
        result = bnb.minimize(
            lambda x: np.sum((matrix @ x - data) ** 2), [(0, 1)] * 30, method=method
        )
        assert result.fun == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize(
    ("f", "bounds", "least"),
    [
        (lambda x: 3.0, [(0, 1)] * 2, 3),
        (lambda x: x[0] * x[1] - x[0], [(2, 2), (3, 3)], 4),
        (lambda x: np.sum(x * x - x), [(-1, 1)] * 5 + [(1, 1)], -1.25),
        (lambda x: x[3] * x[3] - x[3], [(-1, 1)] * 9, -0.25),
        (lambda x: np.sum(x - 2 * np.sqrt(x - 1)), [(-9, 3)] * 50, 0),
        (lambda x: np.sum(abs(x[1:] - 1) + x[:-1] / 2), [(0, 3)] * 20, 9),
        (lambda x: np.sum(x) ** 2 - np.sum(x), [(-1, 2)] * 40, -0.25),
        (lambda x: np.sum(np.cos(np.cumsum(x)) * 2) + x[0] - x[0], [(-4, 4)] * 8, -16),
    ],
    ids=[
        "constant",
        "fixed",
        "some-fixed",
        "unread",
        "mostly-undefined",
        "kinks",
        "dense",
        "overlapping",
    ],
)
def test_awkward_problems(f, bounds, least):
    result = bnb.minimize(f, bounds, method=bnb.RDIS(passes=4))
    assert result.lower <= least <= result.upper <= least + 1e-3


def test_terms_that_cannot_be_taken_apart_are_one_term():
    result = bnb.minimize(
        lambda x: np.sum(np.cos(np.cumsum(x))), [(-4, 4)] * 600, method=bnb.RDIS(passes=0)
    )
    assert result.structure.startswith("terms: 1,")
    assert result.fun < -100


def test_the_seed_decides_the_result():
    f, bounds = sinusoid(5, arity=4)
    first, again, other = (
        bnb.minimize(f, bounds, method=bnb.RDIS(passes=1), rng=seed) for seed in (1, 1, 2)
    )
    assert (first.x == again.x).all() and (first.nfev, first.nit) == (again.nfev, again.nit)
    assert (first.x != other.x).any()


def test_the_start_is_polished_and_max_time_is_used():
    def needle(x):
        return np.sum(np.sin(x) * np.cos(x) / 9) + 2 * np.exp(-1e4 * np.sum((x - 3) ** 2))

    result = bnb.maximize(needle, [(-9, 9)] * 3, method="rdis", x0=[3.01] * 3, max_time=1)
    assert result.fun > 1.95 and result.time > 0.99
    assert result.status is bnb.Status.HEURISTIC


@pytest.mark.parametrize(
    "field",
    [
        {"epsilon": -1},
        {"epsilon": np.nan},
        {"epsilon": np.inf},
        {"optimizer": "bfgs"},
        {"passes": 1.5},
        {"cutsets": None},
        {"inner_restarts": "no"},
        {"small_pieces": 2},
    ],
)
def test_a_bad_option_is_named(field):
    with pytest.raises(ValueError, match=next(iter(field))):
        bnb.RDIS(**field)


def test_what_cannot_be_honoured_is_refused():
    for f in (lambda x: x[0] ** 2 + x[1], lambda x: x[0] ** 2 - x[1] ** 2):
        with pytest.raises(ValueError, match="sum of squares"):
            bnb.minimize(f, [(0, 1)] * 2, method=bnb.RDIS(optimizer="lm"))
    with pytest.raises(ValueError, match="all_minimizers"):
        bnb.minimize(rosenbrock, [(0, 1)] * 2, method="rdis", all_minimizers=True)


@pytest.mark.parametrize(
    "measure",
    [
        lambda r: r @ r / 2,
        lambda r: np.mean(r * r),
        np.linalg.norm,
        lambda r: np.linalg.norm(r) ** 2,
        lambda r: np.sum(np.linalg.norm(r.reshape(2, -1), axis=0) ** 2),
        lambda r: 3 * np.log(1 + np.sqrt(np.mean(r**2)) ** 2),
    ],
    ids=["dot", "mean", "norm", "squared-norm", "squared-distances", "logarithm"],
)
def test_residuals_are_recognised_however_the_sum_is_written(measure):
    def f(x):
        return measure(np.concatenate([10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]]))

    method = bnb.RDIS(optimizer="lm", passes=0)
    result = bnb.minimize(f, [(-5, 5)] * 20, method=method, x0=np.full(20, 2.0))
    assert result.structure.startswith("terms: 38,")
    assert result.x == pytest.approx(1, abs=1e-6)


def test_a_root_that_limits_the_domain_is_kept():
    result = bnb.minimize(lambda x: np.sqrt(np.sum(x) - 1), [(0, 1)] * 5, method=bnb.RDIS(passes=0))
    assert result.structure.startswith("terms: 1,")
    assert 0 <= result.upper < 0.1


@pytest.mark.parametrize("optimizer", ["cg", "lm"])
def test_threads_give_the_same_descent(optimizer, monkeypatch):
    monkeypatch.setattr(objective_module, "SHARED_WORK", 0)
    monkeypatch.setattr(normal_equations, "SHARED_WORK", 1)
    shared, share = [], Threads.map

    def spy(threads, function, items):
        shared.append(len(items))
        return share(threads, function, items)

    method, start = bnb.RDIS(optimizer=optimizer, passes=0), np.linspace(-2, 2, 200)
    alone = bnb.minimize(rosenbrock, [(-2, 0.5)] * 200, method=method, x0=start.clip(max=0.5))
    monkeypatch.setattr(Threads, "map", spy)
    together = bnb.minimize(
        rosenbrock, [(-2, 0.5)] * 200, method=method, x0=start.clip(max=0.5), workers=3
    )
    assert max(shared) > 1
    assert together.x == pytest.approx(alone.x, abs=1e-9)


def test_a_budget_that_ends_within_a_pass_leaves_a_local_minimum(monkeypatch):
    monkeypatch.setattr(solver, "_DEFAULT_WORK", 3e7)
    f, bounds = sinusoid(8)
    result = bnb.minimize(f, bounds, method="rdis")
    slopes = [f(result.x + 1e-30j * unit).imag * 1e30 for unit in np.eye(len(bounds))]
    assert np.abs(slopes).max() < 1e-2
