"""Print a graph as a program."""

from collections.abc import Sequence

import numpy as np

from intervalad.graph.nodes import CONSTANT, NO_NODE, OP_NAMES, Graph
from intervalad.interval import Interval

# fmt: off
_FORMS = {
    "add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "div": "{} / {}", "neg": "-{}",
    "square": "{} ** 2", "pown": "{} ** {}", "power": "{} ** {}", "less": "{} < {}",
    "less_equal": "{} <= {}", "equal": "{} == {}",
}
# fmt: on
_LISTED_NAMES = 8


def shown_nodes(graph: Graph, max_lines: int | None) -> list[int]:
    """The nodes that get a line: all but the constants, or else the first and the last few."""
    nodes = np.flatnonzero(graph.ops != CONSTANT)
    if max_lines is not None and len(nodes) > max_lines:
        nodes = np.delete(nodes, slice(max_lines // 2, len(nodes) - (max_lines + 1) // 2))
    return nodes.tolist()


def listing(
    graph: Graph,
    title: str,
    inputs: Sequence[str],
    nodes: Sequence[int],
    remarks: dict[int, list[str]],
) -> str:
    """A line for each of `nodes`, with its remarks in columns. Inputs get one only for remarks."""
    position = np.cumsum(graph.ops != CONSTANT) - 1
    prefix = "v"
    while any(name.startswith(prefix) and name[len(prefix) :].isdigit() for name in inputs):
        prefix += "_"

    def name(node: int) -> str:
        if graph.ops[node] == CONSTANT:
            lo, hi = graph.constants[node].tolist()
            return repr(lo).removesuffix(".0") if lo == hi else repr(Interval(lo, hi))
        if node < graph.n_inputs:
            return inputs[node]
        return f"{prefix}{position[node] - graph.n_inputs + 1}"

    def statement(node: int) -> str:
        if node < graph.n_inputs:
            return name(node)
        op, args = OP_NAMES[graph.ops[node]], [name(a) for a in graph.args[node] if a != NO_NODE]
        if "**" in _FORMS.get(op, "") and args[0].startswith("-"):
            args[0] = f"({args[0]})"
        value = _FORMS[op].format(*args) if op in _FORMS else f"{op}({', '.join(args)})"
        return f"{name(node)} = {value}"

    table, previous = [], -1
    for node in nodes:
        if skipped := position[node] - previous - 1:
            table.append([f"...  # {skipped} more"])
        previous = position[node]
        if node in remarks:
            table.append([statement(node), f"# {remarks[node][0]}", *remarks[node][1:]])
        elif node >= graph.n_inputs:
            table.append([statement(node)])
    n_columns = max(map(len, table), default=0)
    widths = [max(len(row[k]) for row in table if len(row) > k) for k in range(n_columns)]
    body = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    results = _abridged([name(node) for node in graph.outputs])
    return "\n    ".join([f"def {title}({_abridged(inputs)}):", *body, f"return {results}"])


def _abridged(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= _LISTED_NAMES else [*names[:3], "...", names[-1]])
