"""Turn a graph into instructions, in an order that keeps few registers alive."""

import numpy as np
from numpy.typing import NDArray

from intervalad.graph.nodes import CONSTANT, MAX_ARITY, NO_NODE, OP_CODES, Graph, Nodes
from intervalad.kernels.compiler import kernel
from intervalad.sweeps.instructions import NARROW, OUTPUT
from intervalad.sweeps.interpreter import Code
from intervalad.sweeps.spectra import LINK, READ

_WHERE, _IDENTITY = OP_CODES["where"], OP_CODES["identity"]


def evaluation_code(graph: Graph) -> tuple[Code, int]:
    """Instructions that write the graph's outputs, and the number of registers that they use."""
    if READ in graph.ops or LINK in graph.ops:  # these look further back than their arguments
        report = np.zeros((len(graph.outputs), 2 + MAX_ARITY), np.int32)
        report[:, 0], report[:, 1], report[:, 2] = OUTPUT, graph.outputs, np.arange(len(report))
        return np.concatenate([_node_by_node(graph), report]), len(graph)
    return scheduled(graph)[:2]


def scheduled(graph: Graph) -> tuple[Code, int, Nodes]:
    """Instructions, their number of registers, and the node of each; `-1 - k` for output k."""
    order = _depth_first(graph.args, graph.outputs)
    return *_allocate(graph.ops, graph.args, graph.outputs, order), order


def _node_by_node(graph: Graph) -> Code:
    """One instruction for each node, whose number is both its position and its register."""
    nodes = np.arange(len(graph), dtype=np.int32)
    code = np.column_stack([graph.ops, nodes, np.maximum(graph.args, 0)])
    code[:, 2] = np.where(graph.ops <= CONSTANT, nodes, code[:, 2])
    return code


def contraction_code(graph: Graph) -> tuple[Code, int]:
    """Instructions that sweep forward, clip the outputs and narrow back to the inputs.

    They read the inputs and then one allowed range for each output. They write the narrowed inputs
    and then the outputs as they were before clipping. Each node keeps a register of its own.
    """
    n, forward = graph.n_inputs, _node_by_node(graph)
    backward = forward[_always_evaluated(graph.ops, graph.args, graph.outputs)][::-1]
    backward[:, 0] += NARROW
    spare = len(graph)
    clip = np.zeros((3, len(graph.outputs), 2 + MAX_ARITY), np.int32)
    rows = n + np.arange(len(graph.outputs))
    clip[0, :, 0], clip[0, :, 1], clip[0, :, 2] = OUTPUT, graph.outputs, rows
    clip[1, :, 1], clip[1, :, 2] = spare, rows  # code 0 is INPUT
    clip[2, :, 0], clip[2, :, 1], clip[2, :, 2] = NARROW + _IDENTITY, spare, graph.outputs
    report = forward[:n].copy()
    report[:, 0] = OUTPUT
    clipping = clip[1:].transpose(1, 0, 2).reshape(-1, 2 + MAX_ARITY)
    return np.concatenate([forward, clip[0], clipping, backward, report]), spare + 1


@kernel
def _always_evaluated(ops: Nodes, args: Nodes, outputs: Nodes) -> NDArray[np.bool_]:
    """Mark the operations that must be defined wherever the outputs are.

    Only these may narrow their arguments: an arm of `where` says nothing where it is not taken.
    """
    needed = np.zeros(len(ops), np.bool_)
    for node in outputs:
        needed[node] = True
    for node in range(len(ops) - 1, -1, -1):
        for position in range(1 if ops[node] == _WHERE else MAX_ARITY):
            if needed[node] and args[node, position] != NO_NODE:
                needed[args[node, position]] = True
        if ops[node] <= CONSTANT:
            needed[node] = False
    return needed


@kernel
def _depth_first(args: Nodes, outputs: Nodes) -> Nodes:
    """The nodes that the outputs need, with the deepest argument of each node done first.

    The entry `-1 - k` says that output k is ready.
    """
    depth = np.zeros(len(args), np.int32)
    for node in range(len(args)):
        for position in range(MAX_ARITY):
            if args[node, position] != NO_NODE:
                depth[node] = max(depth[node], depth[args[node, position]] + 1)
    order, stack = np.empty(len(args) + len(outputs), np.int32), np.empty(len(args), np.int32)
    count = 0
    for k in range(len(outputs)):
        stack[0], height = outputs[k], int(depth[outputs[k]] >= 0)
        while height:
            node, deepest = stack[height - 1], NO_NODE
            for position in range(MAX_ARITY):
                arg = args[node, position]
                if arg != NO_NODE and depth[arg] > (-1 if deepest == NO_NODE else depth[deepest]):
                    deepest = arg
            if deepest == NO_NODE:
                order[count], depth[node] = node, -1  # a negative depth marks it done
                count, height = count + 1, height - 1
            else:
                stack[height] = deepest
                height += 1
        order[count] = -1 - k
        count += 1
    return order[:count]


@kernel
def _allocate(ops: Nodes, args: Nodes, outputs: Nodes, order: Nodes) -> tuple[Code, int]:
    """Assign registers walking backwards: a node's lives from its last reader up to itself."""
    code = np.zeros((len(order), 2 + MAX_ARITY), np.int32)
    register, free = np.full(len(ops), -1, np.int32), np.empty(len(ops), np.int32)
    n_free = n_registers = 0
    for position in range(len(order) - 1, -1, -1):
        node = order[position]
        if node < 0:
            code[position, 0], code[position, 2] = OUTPUT, -1 - node
        else:
            code[position, 0], code[position, 1] = ops[node], register[node]
            code[position, 2] = node  # the row of an input or a constant
            free[n_free] = register[node]
            n_free += 1
        for k in range(1 if node < 0 else MAX_ARITY):
            read = outputs[-1 - node] if node < 0 else args[node, k]
            if read == NO_NODE:
                break
            if register[read] < 0 and n_free:
                n_free -= 1
                register[read] = free[n_free]
            elif register[read] < 0:
                register[read] = n_registers
                n_registers += 1
            code[position, 1 if node < 0 else 2 + k] = register[read]
    return code, n_registers
