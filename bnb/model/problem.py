"""A problem as the solvers see it: a graph to minimise over a box, and its derivatives."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bnb.model.recurrence import Unwrapped, is_recurrence
from intervalad.engine import (
    OP_NAMES,
    Enclosures,
    Evaluator,
    Floats,
    Graph,
    Program,
    Rows,
    RowSum,
    WeightedSum,
    flatten_sum,
    gradient,
    has_odes,
    jacobian,
)

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_Derived = TypeVar("_Derived")

# Beyond this many nodes, a derivative's graph takes seconds to build and gigabytes to hold.
_LARGEST_DERIVATIVE = 3_000_000
_QUICK_HESSIAN = 400_000  # nodes times variables, at about a microsecond each
_MOST_RECURRENT = 10  # variables, beyond which Taylor models cost too much
_LONG_SUM = 2500  # nodes for each variable


class Ends(NamedTuple):
    """An array of intervals."""

    lo: Floats
    hi: Floats

    @property
    def magnitude(self) -> Floats:
        return np.maximum(-self.lo, self.hi)


@dataclass(frozen=True)
class Sweep:
    """The objective, the constraints and the derivatives on a batch. The last axis is the batch."""

    rows: Enclosures
    n: int
    n_values: int

    @property
    def value(self) -> Ends:
        return Ends(self.rows.lo[0], self.rows.hi[0])

    @property
    def level(self) -> NDArray[np.uint8]:
        """How regular the objective is, which says what the derivatives' enclosures hold."""
        return self.rows.level[0]

    @property
    def constraints(self) -> Enclosures:
        (lo, hi, level), rows = self.rows, slice(1, self.n_values)
        return Enclosures(lo[rows], hi[rows], level[rows])

    def derivative(self, order: int) -> Ends:
        """The gradient (n, batch), the Hessian (n, n, batch), and so on."""
        start = self.n_values + sum(self.n**k for k in range(1, order))
        rows, shape = slice(start, start + self.n**order), (self.n,) * order + self.level.shape
        return Ends(self.rows.lo[rows].reshape(shape), self.rows.hi[rows].reshape(shape))

    def take(self, columns: Indices) -> "Sweep":
        lo, hi, level = self.rows
        rows = Enclosures(lo.take(columns, 1), hi.take(columns, 1), level.take(columns, 1))
        return Sweep(rows, self.n, self.n_values)


@dataclass(eq=False)
class Problem:
    """A family of independent instances of one graph. The user's problem is a family of one.

    Arrays have a column for each instance, and the `owner` of a box is its instance.

    Attributes
    ----------
    graph
        Merged. Its inputs are the variables, then the parameters. Its outputs are the objective,
        then the constraints.
    lo, hi : (n, instances)
        The domain.
    parameters : (p, instances), optional
        The constants in which the instances differ.
    allowed : (constraints,)
        The range in which each constraint must lie.
    integer : (n,), optional
        Which variables are integers.
    inner : (n, instances), optional
        The domain rounded inward, if its true ends are not floats.
    """

    graph: Graph
    lo: Floats
    hi: Floats
    parameters: Ends | None = None
    allowed: Ends = field(default_factory=lambda: Ends(np.empty(0), np.empty(0)))
    integer: Mask | None = None
    inner: Ends | None = None
    _derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def n(self) -> int:
        return len(self.lo)

    @property
    def n_instances(self) -> int:
        return self.lo.shape[1]

    @property
    def is_family(self) -> bool:
        """Whether the graph and one box do not say it all."""
        return self.n_instances > 1 or self.parameters is not None

    @property
    def is_constrained(self) -> bool:
        return len(self.graph.outputs) > 1

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lo).all() and np.isfinite(self.hi).all())

    @cached_property
    def has_odes(self) -> bool:
        return has_odes(self.graph)

    @cached_property
    def is_recurrence(self) -> bool:
        return self.n <= _MOST_RECURRENT and is_recurrence(self.graph)

    @property
    def needs_models(self) -> bool:
        """Whether plain sweeps give slopes only at a great cost, or have been seen to wrap."""
        return self.has_odes or (
            self.is_recurrence and getattr(self.program(), "has_wrapped", False)
        )

    @cached_property
    def is_integer(self) -> Mask:
        """`integer`, also when there are none."""
        return np.zeros(self.n, bool) if self.integer is None else self.integer

    @cached_property
    def digest(self) -> str:
        """Equal for equal problems. Checkpoints store it, so it is fixed."""
        graph = self.graph
        codes, ops = np.unique(graph.ops, return_inverse=True)
        digest = hashlib.sha256(" ".join(OP_NAMES[code] for code in codes).encode())
        arrays = [ops, graph.args, graph.constants, graph.outputs, self.is_integer, self.lo]
        arrays += [self.hi, self.parameters or (), self.inner or ()]
        for array in [*arrays, self.allowed] if self.is_constrained else arrays:
            floats = np.asarray(array, "<f8")
            digest.update(repr(floats.shape).encode() + floats.tobytes())
        return digest.hexdigest()

    def derive(self, build: Callable[..., _Derived], *args: Any) -> _Derived:
        """`build(self, *args)`, computed once."""
        key = (build, args)
        if key not in self._derived:
            self._derived.setdefault(key, build(self, *args))  # racing threads share the first
        return self._derived[key]

    @cached_property
    def rows(self) -> tuple[Rows, WeightedSum] | None:
        """The objective's terms, if they are mostly the rows of a long sum, as in a large fit."""
        if self.is_constrained or self.integer is not None or len(self.graph) < _LONG_SUM * self.n:
            return None
        if self.has_odes:  # all rows share one integration
            return None
        terms = flatten_sum(self.graph, self.graph.outputs[0])
        rows = Rows(self.graph, terms.nodes)
        return (rows, terms) if 8 * rows.size < len(self.graph) else None

    def compile(self, build: Callable[..., Program], *args: Any) -> Evaluator:
        """`build(self, *args)`, computed once. It must be linear in the objective's `rows`."""
        return (
            self.derive(build, *args) if self.rows is None else self.derive(_by_rows, build, args)
        )

    def program(self, order: int = 0) -> Evaluator:
        """The program for the outputs and all of the objective's derivatives up to an order."""
        return self.compile(derivative_program, order)

    def with_graph(self, graph: Graph) -> "Problem":
        """A graph of the same variables, for its derivatives. Further inputs count as constants."""
        return Problem(graph, self.lo, self.hi)

    def affords(self, order: int) -> bool:
        """Whether dense derivatives of this order, 2 or more, are small enough to build."""
        size = len(self.graph) if self.rows is None else self.rows[0].size
        return (size + 50 * self.n) * self.n ** (order - 1) <= _LARGEST_DERIVATIVE

    def is_hessian_slow(self) -> bool:
        """Whether building the Hessian takes longer than a quick solve without it would."""
        size = len(self.graph) if self.rows is None else self.rows[0].size
        return self.has_odes or size * self.n > _QUICK_HESSIAN

    def inputs(self, lo: Floats, hi: Floats, owner: Indices) -> Ends:
        """The graph's inputs: the boxes, above their instances' parameters."""
        if self.parameters is None:
            return Ends(lo, hi)
        least, most = self.parameters
        return Ends(np.concatenate([lo, least[:, owner]]), np.concatenate([hi, most[:, owner]]))

    def enclose(self, lo: Floats, hi: Floats, owner: Indices, order: int = 0) -> Sweep:
        """Sweep a batch of boxes, with derivatives up to an order."""
        rows = self.program(order).enclose(*self.inputs(lo, hi, owner))
        return Sweep(rows, self.n, len(self.graph.outputs))


def _by_rows(problem: Problem, build: Callable[..., Program], args: tuple[Any, ...]) -> RowSum:
    assert problem.rows is not None
    rows, (_, weights, constant) = problem.rows
    return RowSum(rows, constant, lambda graph: build(problem.with_graph(graph), *args), weights)


def derivative_program(problem: Problem, order: int) -> Program:
    """What `Problem.program` evaluates, as one plain program."""
    n, variables = problem.n, np.arange(problem.n)
    if order <= 1:
        kind = Unwrapped if problem.is_recurrence and not order else Program
        return kind(gradient(problem.graph, variables) if order else problem.graph)
    previous = problem.derive(derivative_program, order - 1).graph
    graph = jacobian(previous, variables)
    known = graph.outputs[: len(previous.outputs)]
    highest = graph.outputs[len(graph.outputs) - n**order :].reshape((n,) * order)
    # Derivatives commute where they count, so one node serves every order of the same indices.
    symmetric = highest[tuple(np.sort(np.indices(highest.shape), axis=0))]
    return Program(graph.with_outputs(np.concatenate([known, symmetric.ravel()])))
