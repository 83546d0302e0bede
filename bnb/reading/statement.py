"""Read what the user asked for into a `Problem`, and translate points back."""

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bnb.model.problem import Ends, Mask, Problem
from bnb.reading.constraints import (
    join,
    read_constraints,
    read_integrality,
    round_integer_bounds,
    warn_if_args_are_missing,
    widen,
)
from bnb.result import Status
from intervalad import TraceError
from intervalad.engine import (
    PRIMITIVES,
    Floats,
    Graph,
    GraphBuilder,
    Labels,
    Recording,
    are_shuffled_positions,
    axis_labels,
    bind,
    extract,
    is_masked,
    names_for,
    read_array,
    read_box,
    row_labels,
    trace,
)

_WITHOUT_PROOF = 'Without a proof, method="dac" optimises a function that cannot be recorded.'


class Statement:
    """The user's problem. `sign` is -1 when maximising: solvers always minimise.

    `recording` is unsimplified. Its outputs are f and then the constraints, whose limits are
    `problem.allowed`, with `constraint_tol` included. `marked` is the unsimplified objective as
    minimised, with a further output for each marked separator, if there are any.
    """

    marked: Graph | None = None

    def __init__(
        self,
        f: Callable[..., Any],
        bounds: Any,
        args: Any,
        sign: float,
        x0: Any,
        constraints: Any,
        integrality: Any,
        constraint_tol: float = 0.0,
    ) -> None:
        if not callable(f):
            advice = ". For a model, call bnb.solve" * hasattr(f, "component_objects")
            raise TypeError(f"f must be a function of the variables, got {f!r}{advice}")
        self.sign = sign
        self.lo, self.hi, self.names = read_box(bounds, names_for=names_for(f, args))
        args = args if isinstance(args, tuple) else (args,)
        self.function = bind(f, len(self.lo), args, self.names)
        labels = self.names or row_labels(bounds) or self.function.variable_names
        self.start = None if x0 is None else self._read_start(x0, labels)
        integer = read_integrality(integrality, len(self.lo), self.names, labels)
        objective = self._record()
        warn_if_args_are_missing(constraints, self.function)
        domain = Ends(self.lo.copy(), self.hi.copy())
        graph, allowed = join(
            objective.graph, read_constraints(constraints, domain, self.names, labels)
        )
        self.recording = replace(objective, graph=graph)
        inner = Ends(*read_box(bounds, inward=True)[:2])
        self._pose(domain, inner, integer, allowed, constraint_tol)

    def _pose(
        self, domain: Ends, inner: Ends, integer: Mask | None, allowed: Ends, tolerance: float
    ) -> None:
        """Make `problem` of `recording`. The bounds of integers are rounded in place."""
        graph, self._tolerance = self.recording.graph, float(tolerance)
        if marks := list(self.recording.marks.values()):
            self.marked = self._minimised(graph.with_outputs([graph.outputs[0], *marks]))
        if integer is not None:
            round_integer_bounds(domain, inner, integer)
        self.problem = Problem(
            extract(self._minimised(graph)),
            domain.lo[:, None],
            domain.hi[:, None],
            allowed=widen(allowed, self._tolerance),
            integer=integer,
            inner=None if np.array_equal(inner, domain) else Ends(*(end[:, None] for end in inner)),
        )

    def _minimised(self, graph: Graph) -> Graph:
        """The graph with its first output times `sign`."""
        if self.sign > 0:
            return graph
        builder = GraphBuilder(len(self.lo))
        outputs = builder.include(graph, builder.inputs)[graph.outputs]
        outputs[0] = builder.apply(PRIMITIVES["neg"], outputs[0])
        return builder.finish(outputs)

    def remark(self, status: Status) -> str:
        """What a result's message must add about the way in which the problem was stated."""
        if not self.problem.is_constrained:
            return ""
        if self._tolerance:
            return (
                " The result is for the problem with each constraint's limits moved outward by "
                f"constraint_tol={self._tolerance!r}."
            )
        if status is Status.INFEASIBLE:
            return (
                " Equalities and tight limits can also fail by a mere rounding error in their "
                "data; constraint_tol=1e-8 allows for that."
            )
        return ""

    def present(self, point: Floats) -> Any:
        """A point in the form in which the bounds were given."""
        if self.names is None:
            return point.copy()
        return dict(zip(self.names, point.tolist(), strict=True))

    def value_at(self, point: Floats, proven: float) -> float:
        """The user's own float value at a point, or the proven one where floats break down."""
        try:
            with np.errstate(all="ignore"):
                returned = self.function(point)
                value = (
                    math.nan if is_masked(returned) else float(np.asarray(returned, float).item())
                )
        except (ArithmeticError, ValueError):
            return proven
        return value if math.isfinite(value) else proven

    def _record(self) -> Recording:
        try:
            return trace(self.function, box=(self.lo, self.hi), excluded=self.sign * math.inf)
        except TraceError as error:
            error.args = (f"{error}\n{_WITHOUT_PROOF}",)
            raise

    def _read_start(self, x0: Any, labels: Labels | None) -> Floats:
        n = len(self.lo)
        accepted = f"x0 must be {n} finite numbers within the bounds"
        if self.names is not None:
            accepted += f", or a dict of them with the keys {reprlib.repr(list(self.names))}"
        if isinstance(x0, Mapping) and set(x0) == set(self.names or ()):
            x0 = [x0[name] for name in self.names or ()]
        # A start is only a hint, so labels with nothing to match them can do no harm.
        is_matched = labels or are_shuffled_positions(axis_labels(x0) or ())
        x0 = read_array(x0, "x0", labels) if is_matched else read_array(x0, "x0")
        try:
            point = np.array(x0, float, ndmin=1)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"{accepted}; got {reprlib.repr(x0)}") from None
        if point.shape != (n,):
            raise ValueError(f"{accepted}; got {reprlib.repr(x0)}, of shape {point.shape}")
        if not (fits := (self.lo <= point) & (point <= self.hi) & np.isfinite(point)).all():
            k = int(fits.argmin())
            entry = f"x0[{k if self.names is None else repr(self.names[k])}] is {point[k]}"
            raise ValueError(f"{accepted}, but {entry}, with bounds ({self.lo[k]}, {self.hi[k]})")
        return point
