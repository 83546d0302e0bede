"""The solution of a differential equation, as a group of operations with three arguments at most.

A chain of `ode_entry(chain, key, value)` lists the equation's parameters and spells out its graph.
`ode_read(chain, time, quantity)` is a component of the solution, or a derivative of one in the
parameters. `graph/odes.py` has the details.

Taken singly, they say nothing, not even that they are defined. A `Program` sees the whole chain,
integrates, and puts an `ode_result(value, level)` in the place of each read.
"""

import math
from collections.abc import Sequence

from intervalad.primitives.base import ENTIRE, PARTIAL, Primitive, Span


class _Entry(Primitive):
    """A parameter that is defined nowhere may be one that the rates never use."""

    def evaluate(self, args: Sequence[Span], levels: Sequence[float]) -> tuple[Span, float]:
        return super().evaluate(args, [PARTIAL])


ODE_ENTRY = _Entry(
    name="ode_entry",
    enclose=lambda chain, key, value: ENTIRE,
    partials=lambda result, chain, key, value: (0, 0, 0),
    regularity=lambda chain, key, value: PARTIAL,
    approximate=lambda chain, key, value: math.nan,
)
ODE_READ = Primitive(
    name="ode_read",
    enclose=lambda chain, time, quantity: ENTIRE,
    partials=lambda result, chain, time, quantity: (0, 0, 0),
    regularity=lambda chain, time, quantity: PARTIAL,
    approximate=lambda chain, time, quantity: math.nan,
)
# It stands in a graph only during differentiation, where it adds one parameter's term to a slope.
ODE_LINK = Primitive(
    name="ode_link",
    enclose=lambda value, parameter, slope: ENTIRE,
    partials=lambda result, value, parameter, slope: (1, slope, 0),
    regularity=lambda value, parameter, slope: PARTIAL,
    approximate=lambda value, parameter, slope: math.nan,
)
ODE_RESULT = Primitive(
    name="ode_result",
    enclose=lambda value, level: value,
    partials=lambda result, value, level: (1, 0),
    regularity=lambda value, level: level.lo,
    approximate=lambda value, level: value,
)
