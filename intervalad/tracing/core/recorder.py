"""The state of one recording: its nodes, their ranges on the box, and the first refusal."""

import math
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np

from intervalad.errors import TraceError
from intervalad.graph.nodes import CONSTANT, NO_NODE, OP_NAMES, Floats, Graph, GraphBuilder, Nodes
from intervalad.primitives import PRIMITIVES
from intervalad.primitives.base import EMPTY
from intervalad.tracing.core.aliases import Aliases
from intervalad.tracing.core.non_finite import NonFinite
from intervalad.tracing.core.source import Line, current_line, definition, refusal

MAX_NODES = 20_000_000

Box = tuple[Floats, Floats]

ACTIVE: ContextVar["Recorder | None"] = ContextVar("recorder", default=None)


class Recorder:
    """Appends nodes. Repeating an operation gives the same nodes, so paths share them.

    With `fillable`, the function's own arrays of floats are replaced by ones that can hold nodes.
    """

    def __init__(self, n: int, box: Box | None, fillable: bool = False) -> None:
        self.builder = GraphBuilder(n)
        self.box: Box = box if box is not None else (np.full(n, -np.inf), np.full(n, np.inf))
        self.fillable = fillable
        # The truth nodes on which the function may have branched.
        self.branches: set[int] = set()
        # For each path, the value of each of its forks.
        self.routes: list[dict[int, bool]] = []
        self.marks: dict[str, int] = {}
        # A bare `except` can swallow the exception, but not this.
        self.refused: TraceError | None = None
        self.wants_fillable = self.met_narrow_floats = self.met_chance = self.met_try = False
        self.met_pandas = self.met_roots = False
        # In a claim, a comparison with an undefined side is undefined, and not false as in floats.
        self.is_claim = False
        # The axes of the DataFrames that have become traced arrays, which carry no labels.
        self.frame_axes: dict[int, Any] = {}
        # See `number_types`.
        self.forks_on_types = self.wants_forks_on_types = False
        self.sometimes_integer: set[int] = set()
        self.sometimes_integer_arrays: dict[int, Any] = {}
        self.narrow_integers: set[np.dtype[Any]] = set()
        # Whether the arms of branches are merged, or else may be in a later attempt.
        self.merging = self.may_merge = self.wants_merging = False
        self.has_merged = False
        self.merging_refusal: TraceError | None = None  # why the attempt with merged arms failed
        self.merged_values: list[Any] = []
        self.aliases = Aliases()
        # For each node of a sorted index, its `Permutation` and its place in that.
        self.permutations: dict[int, Any] = {}
        # How many rates are being recorded, the solvers' loosest relative and absolute tolerance,
        # and the line of a call whose rates jump with a state.
        self.ode_depth, self.ode_tolerances = 0, (0.0, 0.0)
        self.ode_switch: Line | None = None
        # Whether such a call was refused. If so, the last attempt leaves them all to SciPy, in case
        # they read no variable, and keeps the refusal for its own failure.
        self.failed_to_integrate = False
        self.integration_refusal: TraceError | None = None
        self.busiest_branch: Line | None = None
        # Whether an error arose after a fork, and a point that takes that path if one is known.
        self.failed_on_branch = False
        self.witness: Floats | None = None
        self.function: Any = None
        # These are set by `recording`, whose parts build on this one.
        self.path: Any = None
        self.domains: Any = None
        self.stand_ins: Any = None
        self.journal: Any = None
        self.non_finite = NonFinite(self)
        self._known: dict[Any, Any] = {}
        self._ranges = np.array(self.box, float)
        self._n_ranges = n

    def operation(self, name: str, a: int, b: int = NO_NODE, c: int = NO_NODE) -> int:
        """The node for a primitive of single nodes."""
        builder = self.builder
        # Most operations directly follow their newest argument. Those are found again by their
        # place, which spares a table with an entry for each.
        following = (a if a > b else b) + 1 if c == NO_NODE else max(a, b, c) + 1
        if following == builder.size < MAX_NODES and not self.non_finite.infinities:
            return builder.apply_one(name, a, b, c)
        node = self._known.get(key := (name, a, b, c))
        if node is None:
            if self.non_finite.infinities:
                node = self.non_finite.eliminate(name, [n for n in (a, b, c) if n != NO_NODE])
            if node is None:
                if following < builder.size and builder.is_operation(following, name, a, b, c):
                    node = following
                else:
                    self.reserve(1)
                    node = builder.apply_one(name, a, b, c)
            self._known[key] = node
        return node

    def operations(self, name: str, *args: Nodes | int) -> Nodes:
        """The nodes for a primitive of broadcast arrays of nodes."""
        key = (name, *[a if isinstance(a, int) else (a.shape, a.tobytes()) for a in args])
        nodes = self._known.get(key)
        if nodes is None:
            self.reserve(np.broadcast(*args).size)
            nodes = self._known[key] = self.builder.apply(PRIMITIVES[name], *args)
            if self.non_finite.infinities:
                rows = self.builder.args[nodes][..., : len(args)]
                affected = np.isin(rows, list(self.non_finite.infinities)).any(axis=-1)
                nodes[affected] = [self.operation(name, *row) for row in rows[affected].tolist()]
        return nodes

    def constant(self, lo: float, hi: float | None = None, label: Any = None) -> int:
        """The node for a number, or for an interval around one, which `label` tells from others."""
        node = self._known.get(key := lo if hi is None else (lo, hi, label))
        if node is None:
            if not math.isfinite(lo):
                return self.non_finite.node(lo)
            node = self._known[key] = self.builder.constant_one(lo, lo if hi is None else hi)
        return node

    def constants(self, lo: Floats, hi: Floats | None = None, label: Any = None) -> Nodes:
        """The nodes for an array of numbers, or of intervals."""
        key = (lo.shape, lo.tobytes(), None if hi is None else hi.tobytes(), label)
        nodes = self._known.get(key)
        if nodes is None:
            self.reserve(lo.size)
            finite = np.isfinite(lo)
            if finite.all():
                nodes = self.builder.constant(lo, hi)
            else:
                nodes = self.builder.constant(np.where(finite, lo, 0.0))
                for index in np.argwhere(~finite).tolist():
                    place = f" at index {index} of an array of shape {lo.shape}"
                    nodes[*index] = self.non_finite.node(float(lo[*index]), place)
            self._known[key] = nodes
        return nodes

    def merge(self, value: Any) -> Any:
        """Pass on a value that stands for several paths. If this attempt fails, they are tried."""
        self.has_merged = True
        return value

    def release(self) -> None:
        """Drop what is large. The recorder itself is in cycles, and so waits for the collector."""
        self.builder, self._known, self._ranges = GraphBuilder(0), {}, np.empty((2, 0))

    def parts(self, node: int) -> tuple[str, list[int]]:
        """The name and arguments of a node."""
        args = [arg for arg in self.builder.args[node].tolist() if arg != NO_NODE]
        return OP_NAMES[self.builder.ops[node]], args

    def number(self, node: int) -> float | None:
        """The value of a node that is a finite, exact constant."""
        lo, hi = self.builder.constants[node].tolist()
        return lo if self.builder.ops[node] == CONSTANT and lo == hi else None

    def line(self) -> Line | None:
        """The user's running line, or the first of their function once that has returned."""
        return current_line() or definition(self.function)

    def undefined(self) -> int:
        """A node that is defined nowhere."""
        return self.operation("sqrt", self.constant(-1.0))

    def reserve(self, count: int) -> None:
        """Refuse before memory is spent on too large a tape."""
        if self.builder.size + count > MAX_NODES:
            refuse(
                f"it takes more than the limit of {MAX_NODES:,} operations",
                "Reduce the data before they meet the variables. With fewer rows of data, the "
                "proof is about those rows only.",
            )

    def ranges(self, nodes: Nodes | int) -> Floats:
        """The ends of an enclosure of each node, over the points of the box where it is defined."""
        from intervalad.sweeps.program import Program

        start, stop = self._n_ranges, self.builder.size
        if np.max(nodes, initial=0) >= start:
            # Only the new nodes are swept. The older ones that they read become inputs.
            args = self.builder.args[start:stop]
            is_old = (args < start) & (args != NO_NODE)
            old = np.union1d(args[is_old], [0])
            moved = np.where(args < start, args, args - start + len(old))
            moved[is_old] = np.searchsorted(old, args[is_old])
            head = GraphBuilder(len(old)).finish([])
            graph = Graph(
                len(old),
                np.concatenate([head.ops, self.builder.ops[start:stop]]),
                np.concatenate([head.args, moved]),
                np.concatenate([head.constants, self.builder.constants[start:stop]]),
                np.arange(len(old), len(old) + len(args), dtype=np.int32),
            )
            lo, hi, level = Program(graph).enclose(*self._ranges[:, old, None])
            if stop > self._ranges.shape[1]:
                self._ranges = np.concatenate([self._ranges, np.empty((2, stop))], axis=1)
            whole_line = [[-np.inf], [np.inf]]
            self._ranges[:, start:stop] = np.where(
                level[:, 0] == EMPTY, whole_line, [lo[:, 0], hi[:, 0]]
            )
            self._n_ranges = stop
        return self._ranges[:, nodes]


def refuse(
    problem: str, rewrite: str, cause: Exception | None = None, line: Line | None = None
) -> NoReturn:
    """Stop the recording, and remember why."""
    recorder = ACTIVE.get()
    error = refusal(problem, rewrite, line or (recorder.line() if recorder else current_line()))
    error.__cause__ = cause
    if recorder is not None and recorder.refused is None:
        recorder.refused = error
    raise error


def active(*owners: Recorder) -> Recorder:
    """The running recording, to which the values at hand must belong."""
    recorder = ACTIVE.get()
    if recorder is None or owners.count(recorder) != len(owners):
        refuse(
            "a traced value is used outside the recording, or the thread, that made it",
            "Do not keep values that depend on the variables from one call to the next.",
        )
    return recorder
