"""`method="subdomain"`, as users meet it. tests/hunt/test_subdomain.py audits its steps."""

import itertools
import pickle
import time

import numpy as np
import pytest

import bnb
import intervalad as ia
from bnb.analysis.nesting import separate_in_layers
from bnb.reading.statement import Statement
from intervalad.engine import bind, trace

PAPER = bnb.Subdomain(descents=False)


def tang(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x + np.arange(len(x)) / 9 * x) / 2


def shubert(x):
    return np.prod(sum(j * np.cos((j + 1) * x + j) for j in range(1, 6)))


def marked(x):
    pair = ia.separator(np.sin(3 * x[0]) + np.sin(2 * x[1]) + x[0] * x[1] / 9, "pair")
    return np.exp(pair + np.cos(3 * x[2]) + x[2] / 9) + x[3] ** 2 - x[3]


def assert_agrees(result, f, bounds, solve=bnb.minimize):
    other = solve(f, bounds)
    assert result.certified and max(result.lower, other.lower) <= min(result.upper, other.upper)


def test_boxes_grow_linearly_with_separators_only():
    few, many = (bnb.minimize(tang, [(-5, 5)] * n, method=PAPER) for n in (3, 30))
    assert_agrees(many, tang, [(-5, 5)] * 30)
    assert many.method == "subdomain" and many.nboxes < 15 * few.nboxes
    plain = bnb.minimize(tang, [(-5, 5)] * 4, method=bnb.Subdomain(separators="none"))
    assert plain.certified and plain.nboxes > many.nboxes


def test_a_product_separates_on_some_boxes_only():
    bounds = [(-10, 10)] * 2
    result = bnb.minimize(shubert, bounds, method=PAPER)
    plain = bnb.minimize(shubert, bounds, method=bnb.Subdomain(separators="none", descents=False))
    assert_agrees(result, shubert, bounds)
    assert result.nboxes < plain.nboxes


@pytest.mark.parametrize("solve", [bnb.minimize, bnb.maximize])
@pytest.mark.parametrize(
    ("source", "structure"),
    [("auto", "marked separators: 1"), ("marked", "marked separators: 1"), ("found", "found")],
)
def test_marked_or_found(solve, source, structure):
    result = solve(marked, [(-3, 3)] * 4, method=bnb.Subdomain(separators=source))
    assert_agrees(result, marked, [(-3, 3)] * 4, solve)
    assert result.structure.startswith(structure)


def test_a_mark_that_passes_the_adjoint_check_is_refused_by_the_graph():
    def f(x):
        return ia.separator(np.sin(x[0]), "s") + x[1] ** 2 - 9 * np.maximum(x[0] - 2, 0) * x[1]

    # On this box the second use of x[0] has the adjoint 0, so the two sweeps agree.
    assert ia.check_separators(f, [(0, 1)] * 2, method="adjoint") == {"s": True}
    with pytest.raises(ia.TraceError, match="'s' is not a separator"):
        bnb.minimize(f, [(0, 1)] * 2, method="subdomain")
    # The rule does not rely on that refusal.
    graph, _, marks = vars(trace(bind(f, 2, (), None), verify_marks=False)).values()
    problem = Statement(np.sum, [(0, 1)] * 2, (), 1.0, None, (), None).problem
    assert not separate_in_layers(problem, graph.with_outputs([*graph.outputs, marks["s"]]), 9)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.where(ia.separator(x[0] > 0.3, "side"), x[1], 1 - x[1]) ** 2 + x[2] ** 2,
        lambda x: np.where(x[1] > 0, ia.separator(np.sqrt(x[0]), "root") + x[1], x[1]) + x[2],
        lambda x: [ia.separator(np.sin(x[0]), "unused"), x[2] * x[1] + np.sin(x[2])][1],
        lambda x: ia.separator(x[0], "bare") + ia.separator(-np.sin(x[1]), "negated") + x[2],
        lambda x: np.sum(np.sqrt(x) - 2 * x + x**3),
        lambda x: np.sum(np.floor(3 * x) ** 2 + np.abs(x - 0.1)),
        lambda x: np.linalg.eigvalsh(np.diag(x * x - x) + 1)[-1],
    ],
    ids=["condition", "hidden hole", "unused", "bare", "holes", "jumps", "eigenvalue"],
)
def test_awkward_separators(f):
    result = bnb.minimize(f, [(-1, 1)] * 3, method="subdomain", atol=1e-3, max_boxes=50_000)
    assert_agrees(result, f, [(-1, 1)] * 3)


def test_tied_minimisers_need_no_splitting_and_are_all_listed_on_request():
    def f(x):
        return np.sum(x**4 - 2 * x**2)

    assert bnb.minimize(f, [(-2, 3)] * 30, method=PAPER, max_boxes=50_000, atol=1e-2).certified
    found = bnb.minimize(f, [(-2, 3)] * 3, method=PAPER, all_minimizers=True).minimizers
    assert found.shape == (8, 3) and (found.hi - found.lo).max() < 1e-6
    for corner in itertools.product([-1, 1], repeat=3):
        assert ((found.lo <= corner) & (corner <= found.hi)).all(axis=1).any()


def hard_part(x):
    return np.exp(np.sum(np.sin(x[:-1] * np.roll(x[:-1], 1) + x[:-1])) / 9) * (2 + x[-1] ** 2)


def test_limits_hold_inside_a_subproblem():
    bounds = [(-5, 5)] * 12
    result = bnb.minimize(hard_part, bounds, method=PAPER, max_boxes=300, atol=0)
    assert result.status is bnb.Status.BOX_LIMIT and result.nboxes <= 300
    began = time.perf_counter()
    result = bnb.minimize(hard_part, bounds, method=PAPER, max_time=0.3, atol=0)
    assert result.status is bnb.Status.TIME_LIMIT and time.perf_counter() - began < 5
    assert result.lower <= 2 * np.exp(-11 / 9) <= result.upper


@pytest.mark.parametrize("other", ["subdomain", "auto"])
def test_a_checkpoint_resumes_with_this_method_or_another(other, tmp_path):
    bounds, options = [(-10, 10)] * 2, {"checkpoint": tmp_path / "run.bnb", "max_boxes": 700}
    for method in itertools.islice(itertools.cycle([PAPER, other, PAPER]), 30):
        if (result := bnb.minimize(shubert, bounds, method=method, **options)).certified:
            break
    assert result.nboxes > 700
    assert_agrees(result, shubert, bounds)


def test_threads_prove_the_same():
    bounds = [(-10, 10)] * 3
    assert_agrees(bnb.minimize(shubert, bounds, method=PAPER, workers=2), shubert, bounds)


def test_pickles():
    result = bnb.minimize(tang, [(-5, 5)] * 2, method=pickle.loads(pickle.dumps(PAPER)))
    again = pickle.loads(pickle.dumps(result))
    assert (again.lower, again.upper, again.method) == (result.lower, result.upper, "subdomain")
    assert again.nboxes == bnb.minimize(tang, [(-5, 5)] * 2, method=PAPER).nboxes


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match="mark them in f"):
        bnb.Subdomain(separators=[0, 1])
    with pytest.raises(ValueError, match="descents"):
        bnb.Subdomain(descents="no")
    with pytest.raises(ValueError, match="needs f to mark"):
        bnb.minimize(tang, [(0, 1)] * 2, method=bnb.Subdomain(separators="marked"))
    with pytest.raises(ValueError, match="cannot honour integrality"):
        bnb.minimize(tang, [(0, 1)] * 2, method="subdomain", integrality=[1, 0])
