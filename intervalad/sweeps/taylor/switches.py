"""Find the times at which the rates switch, so that steps can end there. This only steers."""

import numpy as np

from intervalad.graph.nodes import Floats, Graph
from intervalad.graph.odes import Equation
from intervalad.graph.passes import extract
from intervalad.primitives.base import SMOOTH
from intervalad.sweeps.instructions import load_loops
from intervalad.sweeps.interpreter import Levels, sweep_boxes
from intervalad.sweeps.schedule import evaluation_code
from intervalad.sweeps.taylor.series import depends_on

_PARTS = 8
_MOST_CELLS = 20_000


def find_switches(equation: Equation, end: float, shortest: float) -> Floats:
    """Rows of the two ends of a short stretch on which a function of the time alone is not smooth.

    The last row lies beyond the end.
    """
    graph, time = equation.graph, equation.n_parameters
    others = [k for k in range(graph.n_inputs) if k != time]
    nodes = np.flatnonzero(depends_on(graph, [time]) & ~depends_on(graph, others))
    graph = extract(graph.with_outputs(nodes), [time])
    lo, hi = np.array([equation.start]), np.array([end])
    while 0 < len(lo) <= _MOST_CELLS and (hi - lo).max() > shortest / 4:
        edges = np.linspace(lo, hi, _PARTS + 1, axis=1)
        lo, hi = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        is_rough = (_levels(graph, lo, hi) < SMOOTH).any(axis=0)
        lo, hi = lo[is_rough], hi[is_rough]
    if len(lo) > _MOST_CELLS:
        lo = hi = lo[:0]
    is_apart = np.append(lo, np.inf) > np.append(-np.inf, hi)
    return np.vstack([np.column_stack([lo[is_apart[:-1]], hi[is_apart[1:]]]), [np.inf, np.inf]])


def _levels(graph: Graph, lo: Floats, hi: Floats) -> Levels:
    (code, n_registers), shape = evaluation_code(graph), (len(graph.outputs), len(lo))
    load_loops(frozenset(code[:, 0].tolist()), on_points=False)
    (least, most), levels = np.empty((2, *shape)), np.empty(shape, np.uint8)
    sweep_boxes(
        code, graph.constants, n_registers, 32, lo[None], hi[None], least, most, levels, None
    )
    return levels
