"""Separators: finding them, regrouping for them, and verifying marks."""

import itertools
import pickle

import numpy as np
import pytest

import bnb
import intervalad as ia
from examples.benchmarks.problems import SUITE
from intervalad.engine import DEFINED, EMPTY, OP_NAMES, Program, SeparatorTree
from tests.separable_programs import separable_programs

JOINS = ("add", "sub", "neg", "mul", "div", "minimum", "maximum")


def groups(f, n):
    return [separator.variables for separator in ia.record(f, n).separators()]


def inputs_reached(graph, start, without=None):
    seen, pending = set(), [start]
    while pending:
        node = pending.pop()
        if node >= 0 and node != without and node not in seen:
            seen.add(node)
            pending += graph.args[node].tolist()
    return {node for node in seen if node < graph.n_inputs}


def separates(graph, node):
    return not inputs_reached(graph, node) & inputs_reached(graph, graph.outputs[0], without=node)


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_the_tree_is_the_same_function_and_holds_exactly_true_separators(first):
    regrouped = 0
    for _, program in separable_programs(range(first, first + 100)):
        graph = ia.record(program, len(program.bounds))._graph
        tree = SeparatorTree.of(graph)
        regrouped += tree.graph is not graph
        found = [inputs_reached(tree.graph, node) for node in tree.nodes]
        assert all(separates(tree.graph, node) for node in tree.nodes)
        assert list(map(len, found)) == tree.size[tree.nodes].tolist()
        # Only a partial sum or product may go unlisted.
        for node in range(graph.n_inputs, len(graph)):
            if OP_NAMES[graph.ops[node]] not in JOINS and separates(graph, node):
                assert inputs_reached(graph, node) in [*found, set()]

        lo, hi = np.array(program.bounds).T
        points = np.random.default_rng(0).uniform(lo, hi, (8, len(lo)))
        points[:4] = np.round(2 * points[:4]) / 2
        values = Program(tree.graph).enclose(points.T, points.T)
        for point, least, most, level in zip(points, *(row[0] for row in values), strict=True):
            if (exact := program.exact(point)) is None:
                assert level < DEFINED, (program, point)
            else:
                assert level != EMPTY and least <= exact <= most, (program, point)
    assert regrouped > 20


@pytest.mark.parametrize("name", ["styblinski_tang8", "shubert4", "michalewicz10", "rastrigin10"])
def test_summands_and_factors_are_found(name):
    f, bounds = SUITE[name]
    assert groups(f, len(bounds)) == [(k,) for k in range(len(bounds))]


def test_nested_separators_are_found():
    assert groups(SUITE["recursive_exponential8"][0], 3) == [(0,), (1,), (2,), (0, 1), (0, 1, 2)]


@pytest.mark.parametrize("join", [np.add, np.subtract, np.multiply, np.maximum])
def test_the_order_of_operands_hides_nothing(join):
    for order in itertools.permutations(range(4)):

        def f(x, order=order):
            operands = [np.sin(x[0]), np.cos(x[0] + x[1]), np.exp(x[2]), np.tanh(x[2])]
            a, b, c, d = (operands[k] for k in order)
            return join(join(a, b), join(c, d))

        assert groups(f, 3) == [(2,), (0, 1)]


def test_a_dense_function_has_none():
    assert groups(SUITE["shekel5"][0], 4) == []
    assert groups(lambda x: 7.0, 2) == groups(lambda x: x[1], 2) == []


def test_adjoints_and_values_on_a_batch():
    tape = pickle.loads(pickle.dumps(ia.record(lambda x: (x[0] ** 2 - x[0]) * x[1], 2)))
    (separator,) = tape.separators()
    boxes = ia.Interval([[2.0, 1.0], [2.0, -3.0]], [[2.0, 2.0], [3.0, -1.0]])
    assert (separator.adjoint(boxes) == boxes[:, 1]).all()
    assert (separator.tape.enclose(boxes) == ia.Interval([2, 1], [2, 7])).all()


def test_an_adjoint_proves_nothing_across_a_jump():
    separator = ia.record(lambda x: np.floor(x[0] ** 2 + x[1]), 2).separators()[0]
    assert separator.adjoint([(0, 1), (0, 1)]) == ia.Interval.entire()


def test_a_negated_mark_keeps_its_adjoint():
    tape = ia.record(lambda x: 3 * (ia.separator(-np.sin(x[0]), "s") + x[1]), 2)
    assert (tape.separators()[0].name, tape.separators()[0].adjoint([(0, 1)] * 2).lo) == ("s", 3)


def leaky(x):
    return ia.separator(x[0] ** 2, "good") + np.exp(ia.separator(x[1] * x[2], "bad")) + x[2]


@pytest.mark.parametrize(
    "use",
    [
        lambda: ia.record(leaky, 3),
        lambda: ia.traced(leaky).enclose([(0, 1)] * 3),
        lambda: bnb.minimize(leaky, [(0, 1)] * 3),
    ],
)
def test_a_false_mark_is_rejected_by_name(use):
    with pytest.raises(ia.TraceError, match="'bad' is not a separator: it reads variable 2"):
        use()


@pytest.mark.parametrize("method", ["exact", "adjoint"])
def test_both_checks_tell_marks_apart(method):
    assert ia.check_separators(leaky, [(1, 2)] * 3, method=method) == {"good": True, "bad": False}


@pytest.mark.parametrize("method", ["exact", "adjoint"])
def test_marks_on_variables_partial_sums_and_unused_values(method):
    def f(x):
        ia.separator(x[3] + 1, "unused")
        ia.separator(x[0] + 1, "bypassed")
        partial = ia.separator(x[0] ** 2 + np.sin(x[1]) * x[0], "partial")
        return np.cos(partial + ia.separator(x[2], "variable") ** 3 + x[2])

    passed = ia.check_separators(f, [(1, 2)] * 4, method=method)
    assert passed.pop("bypassed") == (method == "adjoint")  # its adjoint is 0
    assert passed == {"unused": True, "partial": True, "variable": True}


def test_equal_intervals_fool_the_adjoint_check_only():
    def f(x):
        return np.sqrt(np.abs(ia.separator(x[0] * x[1], "s"))) + x[0]

    assert ia.check_separators(f, [(-1, 1)] * 2, method="adjoint") == {"s": True}
    assert ia.check_separators(f, [(-1, 1)] * 2) == {"s": False}
    with pytest.raises(ValueError, match="method must be"):
        ia.check_separators(f, [(-1, 1)] * 2, method="paper")


def test_a_mark_must_separate_every_output():
    with pytest.raises(ia.TraceError, match="'s'"):
        ia.record(lambda x: [ia.separator(x[0] ** 2, "s"), x[0]], 1)


@pytest.mark.parametrize("name", ["eggholder5", "rastrigin10", "shubert4"])
def test_terms_add_up_to_the_function(name):
    f, bounds = SUITE[name]
    point = np.random.default_rng(0).uniform(*np.array(bounds).T)
    terms = ia.record(f, len(point)).terms()
    total = sum(term.tape.enclose(ia.Interval(point)) for term in terms)
    assert total.mid == pytest.approx(f(point), rel=1e-12)
    for term in terms:
        slopes = term.tape.gradient(ia.Interval(point))
        assert tuple(np.flatnonzero(slopes.mid)) == term.variables


def test_terms_that_share_much():
    terms = ia.record(lambda x: np.sum(np.cumsum(x) ** 2), 400).terms()
    assert [term.variables for term in terms] == [tuple(range(k + 1)) for k in range(400)]


@pytest.mark.parametrize("method", ["separators", "terms"])
def test_an_array_has_no_parts(method):
    with pytest.raises(ValueError, match=r"returns shape \(2,\)"):
        getattr(ia.record(np.sin, 2), method)()
