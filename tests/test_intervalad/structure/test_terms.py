from fractions import Fraction

import numpy as np
import pytest

from intervalad.engine import (
    EMPTY,
    PRIMITIVES,
    GraphBuilder,
    Program,
    Terms,
    extract,
    flatten_sum,
    group_by_shape,
)
from tests.seeds import seeds

SEEDS = seeds(60)


class Sketch(GraphBuilder):
    def __getattr__(self, name):
        return lambda *args: self.apply(PRIMITIVES[name], *args)

    def total(self, *parts):
        first, *rest = np.concatenate([np.ravel(part) for part in parts])
        for node in rest:
            first = self.add(first, node)
        return extract(self.finish(first))


def enclose_by_groups(terms, point):
    lo, hi = map(Fraction, terms.constant)
    for group in terms.groups:
        values = Program(group.template).enclose(*group.inputs(point, point))
        for term, *ends in zip(group.members, values.lo[0], values.hi[0], strict=True):
            products = [Fraction(w) * Fraction(v) for w in terms.weights[term] for v in ends]
            lo, hi = lo + min(products), hi + max(products)
    return lo, hi


@pytest.mark.parametrize("seed", SEEDS)
def test_terms_add_up_to_the_exact_value(seed):
    rng = np.random.default_rng(seed)
    point, g = rng.uniform(-1, 1, 5), Sketch(5)
    numbers = [0.0, 1.0, -1.0, 3.0, 0.1]
    nodes = [*g.inputs, *g.constant(numbers)]
    exact = [Fraction(v) for v in [*point, *numbers]]
    for _ in range(25):
        i, j = rng.integers(len(nodes), size=2)
        name = rng.choice(["add", "sub", "mul", "div", "neg", "abs"])
        j = rng.choice([8, 9]) if name == "div" else j
        a, b = exact[i], exact[j]
        results = {"add": a + b, "sub": a - b, "mul": a * b, "neg": -a, "abs": abs(a)}
        exact.append(a / b if name == "div" else results[name])
        nodes.append(g.apply(PRIMITIVES[name], *(nodes[i], nodes[j])[: PRIMITIVES[name].arity]))
    terms, value = Terms.of(g.total(*nodes[-12:])), sum(exact[-12:])
    for view in (terms, terms.merged()):
        lo, hi = enclose_by_groups(view, point)
        assert lo <= value <= hi
        assert hi - lo < 1e-9 * (1 + abs(value))


def test_shared_sums_are_visited_once():
    g = Sketch(1)
    node = g.square(g.inputs[0])
    for _ in range(200):
        node = g.add(node, node)
    graph = g.total(node)
    assert flatten_sum(graph, graph.outputs[0]).weights.tolist() == [[2.0**200] * 2]


def test_a_cancelled_term_keeps_its_domain():
    g = Sketch(1)
    terms = Terms.of(g.total(g.sub(g.sqrt(g.inputs), g.sqrt(g.inputs)))).merged()
    (group,) = terms.groups
    assert Program(group.template).enclose([[-2.0]], [[-1.0]]).level[0, 0] == EMPTY


def test_computed_factors_become_weights():
    g = Sketch(2)
    terms = Terms.of(g.total(g.mul(g.sqrt(g.constant(2.0)), g.add(*g.square(g.inputs)))))
    assert len(terms) == 2
    assert all(Fraction(lo) ** 2 < 2 < Fraction(hi) ** 2 for lo, hi in terms.weights)


def test_only_constants_that_differ_are_parameters_and_exponents_never():
    g = Sketch(4)
    shifted = g.sub(g.mul(g.inputs, g.constant(7.0)), g.constant([2.0, 7.0, 3.0, 4.0]))
    graph = extract(g.finish(g.pown(shifted, g.constant([3.0, 3.0, 3.0, 5.0]))))
    cubes, fifth = group_by_shape(graph, graph.outputs)
    assert cubes.variables.tolist() == [[0, 1, 2]]
    assert cubes.parameters_lo.tolist() == cubes.parameters_hi.tolist() == [[2, 7, 3]]
    assert fifth.members.tolist() == [3]
    assert fifth.template.n_inputs == 1


def test_the_order_of_factors_makes_no_new_shape():
    g = Sketch(2)
    x, y = g.inputs
    graph = extract(g.finish([g.mul(g.abs(x), g.sqrt(x)), g.mul(g.sqrt(y), g.abs(y))]))
    assert len(group_by_shape(graph, graph.outputs)) == 1


def test_merging_follows_the_variable_sets():
    g = Sketch(6)
    a, b = g.inputs[:-1], g.inputs[1:]
    terms = Terms.of(g.total(g.mul(a, b), g.abs(g.sub(b, a)), g.square(g.inputs)))
    merged = terms.merged()
    assert sorted(merged.arities) == [1] * 6 + [2] * 5
    assert len(merged.groups) == 2
    starts, readers = merged.readers()
    scopes = np.split(merged.variables, merged.starts[1:-1])
    assert sorted(sorted(scopes[t]) for t in readers[starts[2] : starts[3]]) == [
        [1, 2],
        [2],
        [2, 3],
    ]


def test_terms_that_share_most_of_the_graph_are_refused():
    g = Sketch(2000)
    sums = [g.inputs[0]]
    for node in g.inputs[1:]:
        sums.append(g.add(sums[-1], node))
    assert Terms.of(g.total(g.square(np.array(sums)))) is None
