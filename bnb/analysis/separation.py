"""Choose the separators at which to divide a problem into parts and an outer function of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnb.model.problem import Ends, Indices, Mask, Problem, Sweep
from intervalad.engine import (
    CONTINUOUS,
    EMPTY,
    OP_CODES,
    Enclosures,
    Floats,
    Graph,
    Nodes,
    Program,
    SeparatorTree,
    extract,
    gradient,
    tighten,
    undo_rewrites_above,
)

_WHERE = OP_CODES["where"]
_COMPARISONS = [OP_CODES[name] for name in ("less", "less_equal", "equal")]


@dataclass(eq=False)
class Separation:
    """`f(x) = outer(parts(x), x[free])`, where no two parts share a variable.

    Attributes
    ----------
    parts
        A graph with the problem's inputs, and an output for each part.
    outer
        Its variables are the parts' values, then the free variables. Its domain is set later.
    part_of : (n,)
        The part that reads each variable, or -1 for a free one.
    undoes_rewrites
        Whether a part lay below a rewrite.
    """

    problem: Problem
    parts: Graph
    outer: Problem
    part_of: Indices
    undoes_rewrites: bool

    @classmethod
    def at(cls, problem: Problem, tree: SeparatorTree, nodes: Nodes) -> "Separation | None":
        """Separate at separators of which none lies below another; `None` if none can serve."""
        graph, part_of = tree.graph, np.full(len(tree.graph) + 1, -1)
        # A condition must be exactly 0 or 1, so it cannot become a variable of the outer function.
        nodes = nodes[~truth_values(graph)[nodes]]
        if not len(nodes):
            return None
        part_of[nodes] = np.arange(len(nodes))
        # Each variable climbs the tree in doubling strides, and stops at its part.
        above = np.where(part_of >= 0, np.arange(len(part_of)), np.append(tree.parent, -1))
        for _ in range(len(tree.nodes).bit_length()):
            above = above[above]
        return cls.of(problem, graph, nodes, part_of[above[: problem.n]])

    @classmethod
    def of(cls, problem: Problem, graph: Graph, nodes: Nodes, part_of: Indices) -> "Separation":
        """Separate at nodes of a graph of the objective, which are known to be separators."""
        free = np.flatnonzero(part_of < 0)
        inputs = np.concatenate([nodes, free, np.arange(problem.n, graph.n_inputs)])
        ends = np.full((len(nodes) + len(free), problem.n_instances), np.inf)
        integer = np.concatenate([np.zeros(len(nodes), bool), problem.is_integer[free]])
        rest = extract(graph, inputs)
        # Rewrites made afresh on the outer function hold whatever values its arguments take.
        undoes_rewrites = bool((undo_rewrites_above(graph, nodes).ops != graph.ops).any())
        outer = Problem(tighten(rest) if undoes_rewrites else rest, -ends, ends, problem.parameters)
        outer.integer = integer if integer.any() else None
        return cls(problem, graph.with_outputs(nodes), outer, part_of, undoes_rewrites)

    def __len__(self) -> int:
        return len(self.parts.outputs)

    @cached_property
    def free(self) -> Indices:
        return np.flatnonzero(self.part_of < 0)

    @cached_property
    def sizes(self) -> Indices:
        """How many variables each part reads."""
        return np.bincount(self.part_of + 1, minlength=len(self) + 1)[1:]

    @cached_property
    def is_monotone(self) -> bool:
        """Whether the outer function is proven monotone in each argument, on the whole domain."""
        return bool(directions(self.on_domain).all())

    @cached_property
    def program(self) -> Program:
        """Evaluates the parts."""
        return Program(self.parts)

    @property
    def needs_every_part(self) -> bool:
        """Whether f is undefined wherever a part is. Only a branch not taken can hide one."""
        return _WHERE not in self.outer.graph.ops

    def enclose_parts(self, lo: Floats, hi: Floats, owner: Indices) -> Enclosures:
        """The parts on boxes. One that is defined nowhere gets the whole line."""
        least, most, level = self.program.enclose(*self.problem.inputs(lo, hi, owner))
        least[level == EMPTY], most[level == EMPTY] = -np.inf, np.inf
        return Enclosures(least, most, level)

    def outer_boxes(self, lo: Floats, hi: Floats, owner: Indices) -> Ends:
        """Boxes of the outer function that hold the images of the given ones."""
        least, most, _ = self.enclose_parts(lo, hi, owner)
        return Ends(np.concatenate([least, lo[self.free]]), np.concatenate([most, hi[self.free]]))

    @cached_property
    def domain(self) -> Ends:
        """The outer box for the whole domain."""
        problem = self.problem
        return self.outer_boxes(problem.lo, problem.hi, np.arange(problem.n_instances))

    @cached_property
    def on_domain(self) -> Sweep:
        """The outer function and its adjoints on `domain`."""
        return self.outer.enclose(*self.domain, np.arange(self.problem.n_instances), order=1)


def directions(sweep: Sweep, strict: bool = False) -> Floats:
    """1 where the function is proven to rise with a variable on the box, -1 to fall, else 0."""
    lo, hi = sweep.derivative(1)
    rises, falls = (lo > 0, hi < 0) if strict else (lo >= 0, hi <= 0)
    # Across a jump or a hole, a slope proves nothing.
    return np.where(rises, 1.0, np.where(falls, -1.0, 0.0)) * (sweep.level >= CONTINUOUS)


def best_separation(problem: Problem) -> Separation | None:
    """The separation that pays most, if any does. The choice affects speed only."""
    if problem.n < 2 or problem.is_constrained:
        return None
    tree = SeparatorTree.of(problem.graph, problem.n)
    below, root = tree.nodes[:-1], tree.graph.outputs[0]
    # A node is worth opening if it falls apart, or has more below it than chains.
    opens = tree.splits
    opens[tree.parent[below[~tree.is_chain[below]]]] = True
    opens &= tree.size > 1
    if not opens[root]:
        return None

    only_child = np.full(len(tree.graph), -1)
    whole = below[tree.size[below] == tree.size[root]]
    only_child[tree.parent[whole]] = whole
    top, is_affine = root, tree.is_affine
    while is_affine[top]:
        top = only_child[top]
    if not opens[top]:
        return None

    # Go down as far as f is monotone. Whatever lies above such a separation needs no search.
    monotone = opens & _is_monotone_in_children(problem, tree, opens)
    if monotone[top]:
        nodes = _frontier(problem, tree, monotone, top)
        stops_short = (
            len(nodes) == 1 and only_child[nodes[0]] >= 0
        )  # the separation below does more
        separation = None if stops_short else Separation.at(problem, tree, nodes)
        if separation is not None and separation.is_monotone:
            return separation
    if only_child[top] >= 0:  # f is a function of one value
        while only_child[top] >= 0:
            top = only_child[top]
        return Separation.at(problem, tree, np.array([top]))
    # A chain's value is no easier to search over than its variable.
    chains_too = monotone[top]
    children = below[(tree.parent[below] == top) & (below >= problem.n)]
    return Separation.at(problem, tree, children[chains_too | ~tree.is_chain[children]])


def truth_values(graph: Graph) -> Mask:
    """The conditions of branches, and all that lies between them and their comparisons."""
    found = np.zeros(len(graph) + 1, bool)
    nodes = graph.args[graph.ops == _WHERE, 0]
    while len(nodes):
        found[nodes] = True
        nodes = np.unique(graph.args[nodes[~np.isin(graph.ops[nodes], _COMPARISONS)]])
        nodes = nodes[(nodes >= 0) & ~found[nodes]]
    return found


def _is_monotone_in_children(problem: Problem, tree: SeparatorTree, asked: Mask) -> Mask:
    """Whether the adjoints of a separator's children each keep one sign on the domain."""
    below = tree.nodes[:-1]
    children = below[asked[tree.parent[below]]]
    inputs = problem.inputs(problem.lo, problem.hi, np.arange(problem.n_instances))
    lo, hi, _ = Program(gradient(tree.graph, children)).enclose(*inputs)
    monotone = np.ones(len(tree.graph), bool)
    monotone[tree.parent[children[((lo[1:] < 0) & (hi[1:] > 0)).any(axis=1)]]] = False
    return monotone


def _frontier(problem: Problem, tree: SeparatorTree, opens: Mask, top: int) -> Nodes:
    """The separators, other than variables, that are left on opening nodes from `top` down."""
    opened = np.zeros(len(tree.graph) + 1, bool)
    opened[top] = True
    for node in tree.nodes[opens[tree.nodes] & (tree.nodes < top)][::-1].tolist():
        opened[node] = opened[tree.parent[node]]
    nodes = tree.nodes[tree.nodes >= problem.n]
    return nodes[opened[tree.parent[nodes]] & ~opened[nodes]]
