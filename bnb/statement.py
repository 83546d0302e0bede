"""Read what the user asked for into a `Problem`, and translate points back."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bnb.problem import Ends, Problem
from intervalad.engine import PRIMITIVES, Floats, GraphBuilder, bind, extract, read_box, trace


class Statement:
    """The user's function and bounds. `sign` is -1 when maximising: solvers always minimise."""

    def __init__(
        self,
        f: Callable[..., Any],
        bounds: Any,
        args: Any,
        sign: float,
        x0: Any,
        constraints: Any,
        integrality: Any,
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function of the variables, got {f!r}")
        if constraints or integrality is not None:
            raise ValueError("constraints must be empty and integrality must be None")
        self.sign = sign
        self.lo, self.hi, self.names = read_box(bounds)
        self.start = None if x0 is None else self._read_start(x0)
        args = args if isinstance(args, tuple) else (args,)
        self.function = bind(f, len(self.lo), args, self.names)
        self.recording = trace(self.function, box=(self.lo, self.hi), excluded=sign * math.inf)
        builder = GraphBuilder(len(self.lo))
        graph = self.recording.graph
        if sign < 0:
            objective = builder.include(graph, builder.inputs)[graph.outputs]
            graph = builder.finish(builder.apply(PRIMITIVES["neg"], objective))
        inner = Ends(*(end[:, None] for end in read_box(bounds, inward=True)[:2]))
        exact = (inner.lo[:, 0] == self.lo).all() and (inner.hi[:, 0] == self.hi).all()
        self.problem = Problem(
            extract(graph), self.lo[:, None], self.hi[:, None], inner=None if exact else inner
        )

    def present(self, point: Floats) -> Any:
        """A point in the form in which the bounds were given."""
        if self.names is None:
            return point.copy()
        return dict(zip(self.names, point.tolist(), strict=True))

    def value_at(self, point: Floats, proven: float) -> float:
        """The user's own float value at a point, or the proven one where floats break down."""
        try:
            with np.errstate(all="ignore"):
                value = float(np.asarray(self.function(point), float).item())
        except (ArithmeticError, ValueError):
            return proven
        return value if math.isfinite(value) else proven

    def _read_start(self, x0: Any) -> Floats:
        n = len(self.lo)
        accepted = f"x0 must be {n} finite numbers within the bounds"
        if self.names is not None:
            accepted += f", or a dict of them with the keys {list(self.names)}"
        if isinstance(x0, Mapping) and set(x0) == set(self.names or ()):
            x0 = [x0[name] for name in self.names or ()]
        try:
            point = np.array(x0, float, ndmin=1)
        except (TypeError, ValueError):
            raise ValueError(f"{accepted}; got {x0!r}") from None
        inside = point.shape == (n,) and ((self.lo <= point) & (point <= self.hi)).all()
        if not inside or not np.isfinite(point).all():
            raise ValueError(f"{accepted}; got {x0!r}")
        return point
