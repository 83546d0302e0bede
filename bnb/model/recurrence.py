"""Recognise a long recurrence, and keep its enclosures at points from wrapping."""

from functools import cached_property

import numpy as np

from intervalad.engine import (
    CONSTANT,
    DEFINED,
    EMPTY,
    OP_CODES,
    OP_NAMES,
    Enclosures,
    Floats,
    Graph,
    Nodes,
    Program,
    TaylorProgram,
    kernel,
)

_FEWEST_STEPS = 24
_WRAPPED = 1e-11  # a relative width at a point that rounding alone seldom reaches

# A chain of these is a sum or a maximum, in which errors only add up.
_ONLY_ADDS = np.isin(OP_NAMES, ("add", "sub", "neg", "maximum", "minimum", "where", "meet"))
_SCALES = np.isin(OP_NAMES, ("mul", "div"))


def is_recurrence(graph: Graph) -> bool:
    """Whether some value passes through a long chain of products and functions."""
    ops, args = graph.ops, graph.args
    is_step = (ops > CONSTANT) & ~_ONLY_ADDS[ops] & (ops != OP_CODES["ode_entry"])
    is_step &= ~(_SCALES[ops] & (ops[args[:, 1]] == CONSTANT))
    return int(is_step.sum()) >= _FEWEST_STEPS and _longest(args, is_step) >= _FEWEST_STEPS


@kernel
def _longest(args: Nodes, is_step: np.ndarray) -> int:
    steps, longest = np.zeros(len(args) + 1, np.int64), 0
    for node in range(len(args)):
        steps[node] = is_step[node] + max(
            steps[args[node, 0]], steps[args[node, 1]], steps[args[node, 2]]
        )
        longest = max(longest, steps[node])
    return longest


class Unwrapped(Program):
    """A point whose enclosure has wrapped is swept again, with symbols for its rounding errors."""

    has_wrapped = False

    def enclose(self, lo: Floats, hi: Floats) -> Enclosures:
        found = super().enclose(lo, hi)
        with np.errstate(all="ignore"):
            is_wide = ~(found.hi[0] - found.lo[0] <= _WRAPPED * np.abs(found.lo[0]) + 1e-20)
            is_wide &= found.level[0] > EMPTY
            is_point = (hi - lo <= 1e-15 * np.abs(lo)).all(axis=0)
        if len(columns := np.flatnonzero(is_wide & is_point)):
            models = self._again.enclose(lo[:, columns], hi[:, columns])
            widths = (models.hi - models.lo)[0], (found.hi - found.lo)[0, columns]
            self.has_wrapped |= bool((1000 * widths[0] < widths[1]).any())
            # Both enclose the same values, and a finite model proves its output defined.
            found.lo[:, columns] = np.maximum(found.lo[:, columns], models.lo)
            found.hi[:, columns] = np.minimum(found.hi[:, columns], models.hi)
            levels = np.where(models.remainder < np.inf, int(DEFINED), 0)
            found.level[:, columns] = np.maximum(found.level[:, columns], levels)
        return found

    @cached_property
    def _again(self) -> TaylorProgram:
        return TaylorProgram(self.graph, 0, 0)
