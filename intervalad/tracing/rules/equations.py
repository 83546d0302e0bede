"""Record a right-hand side once, on unknown states, and write its equation into the tape."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from intervalad.graph.nodes import CONSTANT, NO_NODE, OP_CODES, OP_NAMES, Graph, Nodes
from intervalad.tracing.branches.domains import only_where_defined
from intervalad.tracing.branches.paths import explore
from intervalad.tracing.core.operations import as_array, exact, nodes_of, op
from intervalad.tracing.core.recorder import Recorder, active, refuse
from intervalad.tracing.core.values import from_nodes, varies
from intervalad.tracing.overloads.complex_numbers import is_complex

Rates = Callable[[Any, Any], Any]

_READ = OP_CODES["ode_read"]
_MOST_FIXED_NODES = 400


@dataclass
class Flow:
    """The solution of one recorded equation, at any times within its span."""

    chain: int
    n_states: int
    direction: float
    has_parameters: bool

    def at(self, times: Any) -> Any:
        """The states, on a last axis."""
        clock = self.direction * np.asarray(times, float)[..., None] + 0.0
        return op("ode_read", from_nodes(self.chain), clock, np.arange(self.n_states, dtype=float))


def solution_at(rates: Rates, initial: Any, start: Any, times: Any) -> tuple[Any, bool]:
    """The states (times, states), and whether they depend on the variables."""
    if not (varies(start) or varies(times)):
        times = as_array(times).cells.real
        farthest = times[np.argmax(np.abs(times - float(start)))]
        flow = record_flow(rates, initial, float(start), float(farthest))
        return flow.at(times), flow.has_parameters

    def until(end: Any) -> Any:
        # The time runs from 0 to 1, so the ends become parameters of the rates.
        start_node, span = exact(start), exact(end) - start
        return record_flow(
            lambda s, y: span * as_array(rates(start_node + s * span, y)), initial, 0, 1
        )

    return np.stack([until(end).at(1.0) for end in as_array(times)]), True


def record_flow(rates: Rates, initial: Any, start: float, end: float) -> Flow:
    """The solution of `y' = rates(t, y)` from `start` to `end`, which may come before it."""
    from intervalad.graph.odes import MOST_STATES, PARAMETER, Equation  # this loads the compiler

    recorder, direction = active(), -1.0 if end < start else 1.0
    if is_complex(initial):
        refuse("its differential equation is complex", "Integrate the real and imaginary parts.")
    if not np.isfinite([start, end]).all():
        refuse(
            "it integrates to or from infinity",
            "Use a finite limit. The proof is then about that integral.",
        )
    first = np.ravel(nodes_of(initial, recorder))
    if not 0 < len(first) <= MOST_STATES:
        refuse(
            f"its differential equation has {len(first)} states",
            f"From 1 to {MOST_STATES} are recorded. Reduce the model.",
        )
    recorder.ode_depth += 1
    try:
        # Each call has unknowns of its own, so none can pass for another's.
        (parameters, graph), (others, again) = (
            _record_rates(rates, first, (start, end), 2 * recorder.ode_depth + k) for k in range(2)
        )
    finally:
        recorder.ode_depth -= 1
    equation = Equation(graph, direction * start + 0.0)
    if parameters != others or _outline(graph) != _outline(again):
        _refuse_memory()
    _refuse_what_has_no_series(equation)
    entries = [(PARAMETER, from_nodes(node)) for node in parameters] + list(equation.words())
    chain: Any = float(len(entries))
    for key, value in entries:
        chain = op("ode_entry", chain, key, value)
    return Flow(chain.node, len(first), direction, bool(parameters))


def _outline(graph: Graph) -> list[int]:
    """A hash of each output that does not depend on the order of the nodes."""
    found = list(range(graph.n_inputs))
    for node in range(graph.n_inputs, len(graph)):
        name, args = OP_NAMES[graph.ops[node]], [found[a] for a in graph.args[node] if a != NO_NODE]
        args = sorted(args) if name in ("add", "mul") else args
        found.append(hash((name, *args, graph.constants[node].tobytes())))
    return [found[node] for node in graph.outputs]


def _refuse_memory() -> NoReturn:
    refuse(
        "its rates keep something from one call to the next, as for a delay, a flag or a log",
        "Make them a function of the time and the states alone, which returns a new list or array "
        "and writes to nothing else. A delay can be approximated by a chain of compartments.",
    )


def _record_rates(
    rates: Rates, initial: Nodes, span: tuple[float, float], label: int
) -> tuple[list[int], Graph]:
    """The nodes of the parameters, and the equation's graph."""
    from intervalad.graph.passes import extract

    recorder, direction = active(), -1.0 if span[1] < span[0] else 1.0
    # A read without a chain stands for any number.
    unknowns = op("ode_read", float(label), np.arange(len(initial) + 1.0), -1.0)
    clock = op("minimum", op("maximum", unknowns[0], direction * span[0]), direction * span[1])
    leaves = [clock.node, *np.ravel(nodes_of(unknowns[1:], recorder)).tolist()]
    before = recorder.stand_ins.snapshot(rates, goes_on=True)

    def run() -> Nodes:
        states = from_nodes(np.array(leaves[1:]))
        try:
            found = rates(clock if direction > 0 else -clock, states)
        finally:
            if before.has_changed:  # a later path, or the code after the call, would see that
                _refuse_memory()
        if not np.array_equal(states.cells, from_nodes(np.array(leaves[1:])).cells):
            refuse(
                "its rates write into the array of states, which changes the solver's own",
                "Make a new array, as in `y = np.maximum(y, 0)`.",
            )
        if is_complex(found):
            refuse("its rates are complex", "Integrate the real and imaginary parts.")
        found = np.ravel(exact(as_array(found)))
        if len(found) != len(initial):
            raise RuntimeError(f"there are {len(initial)} states, but {len(found)} rates")
        # Where a call would raise, the rates are undefined. A choice would look like a jump.
        required, recorder.path.required = recorder.path.required, []
        for value, _ in required:
            for node in np.ravel(nodes_of(value, recorder)).tolist():
                only_where_defined(from_nodes(node))
        return np.asarray(nodes_of(found if direction > 0 else -found, recorder))

    branches, routes = set(recorder.branches), len(recorder.routes)
    try:
        outputs = np.concatenate([initial, np.broadcast_to(explore(run), len(initial))])
    finally:
        recorder.stand_ins.watcher = None
    recorder.branches &= branches  # no point of the box decides those of the rates
    del recorder.routes[routes:]
    parameters = _parameters(recorder, outputs, leaves)
    return parameters, extract(recorder.builder.finish(outputs), [*parameters, *leaves])


def _parameters(recorder: Recorder, outputs: Nodes, leaves: list[int]) -> list[int]:
    """The fewest values through which the equation depends on the variables.

    These are the variables and earlier solutions that it reads, or else the last values on the way
    from those that are constant in time.
    """
    from intervalad.graph.odes import MOST_PARAMETERS

    builder = recorder.builder
    moves, sources, seen = dict.fromkeys(leaves, True), set[int](), set(leaves)
    pending, varying = outputs.tolist(), set[int]()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            pending += recorder.parts(node)[1]
    for node in sorted(seen - set(leaves)):
        args = recorder.parts(node)[1]
        moves[node] = any(moves[arg] for arg in args)
        is_unknown = builder.ops[node] == _READ and builder.ops[args[0]] == CONSTANT
        if builder.ops[node] == _READ and (moves[node] or is_unknown):
            refuse(
                "it has an integral or a differential equation inside another",
                "Make the inner integral a further state of the equation, or use a weighted sum "
                "over fixed nodes. The proof is then about that approximation.",
            )
        if node < len(builder.inputs) or builder.ops[node] == _READ or varying & set(args):
            varying.add(node)
    read = {arg for node in seen - set(leaves) if moves[node] for arg in recorder.parts(node)[1]}
    nearest = [
        node for node in sorted(read | set(outputs.tolist())) if node in varying and not moves[node]
    ]
    pending, passed = list(nearest), set[int]()
    while pending and len(passed) <= _MOST_FIXED_NODES:
        if (node := pending.pop()) in varying and node not in passed:
            passed.add(node)
            if node < len(builder.inputs) or builder.ops[node] == _READ:
                sources.add(node)
            else:
                pending += [arg for arg in builder.args[node].tolist() if arg != NO_NODE]
    parameters = sorted(sources) if not pending and len(sources) < len(nearest) else nearest
    if len(parameters) > MOST_PARAMETERS or recorder.non_finite.sources.keys() & seen:
        refuse(
            f"its rates hold an infinity, a NaN or over {MOST_PARAMETERS} parameters",
            "Give the equation fewer parameters, and finite constants only.",
        )
    return parameters


def _refuse_what_has_no_series(equation: Any) -> None:
    from intervalad.graph.odes import MOST_NODES
    from intervalad.sweeps.taylor.series import NoSeriesError, jumps_with_states

    if len(equation.graph) >= MOST_NODES:
        refuse(f"its rates take over {MOST_NODES:,} operations", "Reduce the model.")
    try:
        if jumps_with_states(equation):
            active().ode_switch = active().line()
    except NoSeriesError as error:
        refuse(
            f"its rates apply {error} to the time or a state, and it has no series in time",
            "Use arithmetic, powers, and the exponential, trigonometric and error functions.",
        )
