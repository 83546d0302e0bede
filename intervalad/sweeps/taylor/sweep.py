"""One sweep of a graph in Taylor models. In a long graph, the states get new symbols as it goes."""

from statistics import median_high
from typing import Any

import numpy as np

from intervalad.graph.nodes import CONSTANT, INPUT, NO_NODE, Floats, Graph
from intervalad.graph.passes import extract
from intervalad.kernels.compiler import kernel
from intervalad.kernels.packs import LANES
from intervalad.sweeps.schedule import scheduled
from intervalad.sweeps.taylor.basis import (
    FIRST_REGISTER,
    Basis,
    Indices,
    make_basis,
    register_slots,
    registers,
)
from intervalad.sweeps.taylor.functions import Derivatives, in_one_argument
from intervalad.sweeps.taylor.instructions import COPY, Assembler, Assembly, run, work_of
from intervalad.sweeps.taylor.models import read_models, write_models
from intervalad.sweeps.taylor.symbols import drop_symbols, renew_symbols, room_for_generators

_STEP = 40  # instructions between renewals. Within them, new errors may wrap.
_HORIZON = 400  # a value that is not read within so many instructions is no state
_SHALLOWEST_STATE = 12
_MOST_STATES = 16


class ModelSweep:
    """Maps models of a graph's inputs to those of its outputs. Threads may share it."""

    def __init__(self, graph: Graph, n: int, order: int) -> None:
        graph = in_one_argument(extract(graph))
        code, n_registers, nodes = scheduled(graph)
        self._first_output = FIRST_REGISTER + graph.n_inputs
        base = self._last_output = self._first_output + len(graph.outputs)
        self._n_registers, assembler = base + n_registers, Assembler()
        for (_, target, *args), node in zip(code.tolist(), nodes.tolist(), strict=True):
            if node < 0:
                assembler.add(COPY, self._first_output + args[0], base + target)
            elif graph.ops[node] == INPUT:
                assembler.add(COPY, base + target, FIRST_REGISTER + node)
            else:
                arity = np.count_nonzero(graph.args[node] != NO_NODE)
                assembler.add_node(graph, node, base + target, [base + a for a in args[:arity]])
        self._cuts, self._live, n_symbols = _cuts(graph, nodes, base + code[:, 1])
        self._basis = make_basis(n, order, n_symbols)
        self._assembly, self._derivatives = assembler.assembly(), assembler.derivatives(order)
        self.work = (
            float(work_of(self._assembly, self._basis).sum()) + len(self._cuts) * n_symbols**3
        )

    def start(self) -> Any:
        """A function that sweeps one pack of boxes at a time, for one thread."""
        basis, derivatives = self._basis, self._derivatives.with_own_room()
        memory = registers(self._n_registers, register_slots(basis))
        generators = room_for_generators(basis.norms - basis.symbols, len(self._cuts))

        def sweep(models: Floats) -> Floats:
            write_models(memory, basis, models)
            _sweep(memory, basis, self._assembly, derivatives, self._cuts, self._live, generators)
            return read_models(memory[self._first_output : self._last_output], basis).copy()

        return sweep


def _cuts(graph: Graph, nodes: Any, targets: Any) -> tuple[Indices, Indices, int]:
    """Where to renew the symbols, the registers that may hold some there, and the symbols' number.

    A row has the position, and where its states and then its other live registers start and end.
    """
    reads: dict[int, list[int]] = {}
    depth = [0] * (len(graph) + 1)
    for position, node in enumerate(nodes.tolist()):
        args = [graph.outputs[-1 - node]] if node < 0 else graph.args[node].tolist()
        for arg in args:
            reads.setdefault(arg, []).append(position)
        if node >= 0 and graph.ops[node] > CONSTANT:
            depth[node] = 1 + max(depth[arg] for arg in args)
    is_deep = max(depth) > 4 * _SHALLOWEST_STATE
    positions = range(_STEP, len(nodes), _STEP) if is_deep else range(0)

    def walk(most: int) -> list[tuple[list[int], list[int]]]:
        """At each cut, the positions that wrote the states, and the other live values."""
        found: list[tuple[list[int], list[int]]] = []
        for cut in positions:
            waits = {}
            for at in [*(found[-1][0] if found else ()), *range(cut - _STEP, cut)]:
                later = [p for p in reads[nodes[at]] if p >= cut] if nodes[at] >= 0 else []
                if later and depth[nodes[at]]:
                    waits[at] = later[0] - cut if depth[nodes[at]] >= _SHALLOWEST_STATE else np.inf
            states = [at for at in sorted(waits, key=waits.__getitem__) if waits[at] < _HORIZON]
            found.append((states[:most], [at for at in waits if at not in states[:most]]))
        return found

    # Near the end, values that were stored for it look like states.
    counts = [len(states) for states, _ in walk(_MOST_STATES)]
    counts = counts[: max(len(counts) // 2, 1)]
    n_symbols = min(max(counts), median_high(counts) + 2) if counts else 0
    cuts, live = [], list[int]()
    for cut, (states, others) in zip(positions, walk(n_symbols), strict=True):
        cuts.append((cut, len(live), len(live) + len(states), len(live) + len(states + others)))
        live += states + others
    return np.array(cuts, np.int64).reshape(-1, 4), targets[live].astype(np.int64), n_symbols


@kernel
def _sweep(
    memory: Floats,
    basis: Basis,
    assembly: Assembly,
    derivatives: Derivatives,
    cuts: Indices,
    live: Indices,
    generators: Floats,
) -> None:
    levels, first = np.zeros(LANES, np.uint8), 0
    for step in range(len(cuts) + 1):
        last = cuts[step, 0] if step < len(cuts) else len(assembly.instructions)
        run(memory, basis, assembly, derivatives, first, last, 1.0, levels)
        if step < len(cuts):
            for k in range(cuts[step, 2], cuts[step, 3]):
                drop_symbols(memory, basis, live[k])
            renew_symbols(memory, basis, live[cuts[step, 1] : cuts[step, 2]], generators, step)
        first = last
