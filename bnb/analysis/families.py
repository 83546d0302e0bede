"""Turn a separation's parts into subproblems: one family for each shape, and no instance twice."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnb.analysis.separation import Separation
from bnb.model.problem import Ends, Indices, Mask, Problem
from intervalad.engine import (
    Floats,
    Graph,
    GraphBuilder,
    ShapeGroup,
    extract,
    fold_constants,
    group_by_shape,
)

# The ends of a part's range. Each is found as the minimum of the part times its sign.
LOW, HIGH = 0, 1
SIGNS = np.array([1.0, -1.0])

_REAL, _INTEGER, _PARAMETER = 0, 1, 2


class Family(NamedTuple):
    """A subproblem and the requests that it answers: an end of a part's range on a box each."""

    problem: Problem
    end: Indices
    part: Indices
    box: Indices
    instance: Indices  # equal requests share one
    variables: Indices  # (problem.n, requests), the variables of the whole problem

    @property
    def requests(self) -> tuple[Indices, Indices, Indices]:
        """An index into arrays of shape (2, parts, boxes)."""
        return self.end, self.part, self.box


class Shapes:
    """The parts of a separation, grouped so that each group has one template."""

    def __init__(self, separation: Separation) -> None:
        self.problem = problem = separation.problem
        graph = fold_constants(separation.parts)
        groups = group_by_shape(graph, graph.outputs)
        if groups is None:  # the parts share a long computation on the parameters
            groups = [
                ShapeGroup(g.template, g.members + k, g.variables, g.parameters_lo, g.parameters_hi)
                for k, node in enumerate(graph.outputs)
                for g in group_by_shape(graph, [node]) or ()
            ]
        roles = np.full(graph.n_inputs, _PARAMETER)
        roles[: problem.n] = problem.is_integer
        self._groups = []
        for group in groups:
            first, which = distinct_columns(roles[group.variables])
            for k, member in enumerate(first):
                slots = roles[group.variables[:, member]]
                self._groups.append((group, np.flatnonzero(which == k), slots))

    def families(
        self, asked: Mask, domain: Ends, owner: Indices, inner: Ends | None = None
    ) -> Iterator[Family]:
        """The subproblems for the ends that `asked`, of shape (2, parts, boxes), picks."""
        inputs = self.problem.inputs(*domain, owner)
        for group, members, roles in self._groups:
            end, member, box = np.nonzero(asked[:, group.members[members]])
            # A larger part is worked on one end at a time, and keeps a sum in plain view.
            sides = [end >= 0] if (roles != _PARAMETER).sum() == 1 else [end == LOW, end == HIGH]
            for side in sides:
                if side.any():
                    requests = end[side], members[member[side]], box[side]
                    yield _family(group, roles, *requests, inputs, inner)


def distinct_columns(array: Floats | Indices) -> tuple[Indices, Indices]:
    """The position of one column of each kind, and the kind of each column."""
    if (array == array[:, :1]).all():
        return np.zeros(1, np.intp), np.zeros(array.shape[1], np.intp)
    rows = np.ascontiguousarray(array.T)
    keys = rows.view(f"V{rows.itemsize * len(array)}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which


def _family(
    group: ShapeGroup,
    roles: Indices,
    end: Indices,
    member: Indices,
    box: Indices,
    inputs: Ends,
    inner: Ends | None,
) -> Family:
    slots, own = group.variables[:, member], (group.parameters_lo, group.parameters_hi)
    is_variable = roles != _PARAMETER
    n, variables = int(is_variable.sum()), slots[is_variable]
    # Rows: the template's inputs, then the sign. Variables are moved to the front.
    order = np.argsort(np.append(~is_variable, [True] * (len(own[0]) + 1)), kind="stable")
    lo, hi = (
        np.concatenate([ends[slots, box], constants[:, member], SIGNS[None, end]])[order]
        for ends, constants in zip(inputs, own, strict=True)
    )
    inward = [] if inner is None else [ends[variables, box] for ends in inner]
    first, instance = distinct_columns(np.concatenate([lo, hi, *inward]))
    lo, hi = lo.take(first, axis=1), hi.take(first, axis=1)

    differs = ((lo != lo[:, :1]) | (hi != hi[:, :1])).any(axis=1)
    parameters = np.flatnonzero(differs[n:]) + n
    problem = Problem(
        _signed(group.template, order, n, parameters, Ends(lo[:, 0], hi[:, 0])),
        lo[:n],
        hi[:n],
        Ends(lo[parameters], hi[parameters]) if len(parameters) else None,
        integer=roles[is_variable] == _INTEGER if (roles == _INTEGER).any() else None,
        inner=Ends(*(ends.take(first, axis=1) for ends in inward)) if inward else None,
    )
    return Family(problem, end, group.members[member], box, instance, variables)


def _signed(template: Graph, order: Indices, n: int, parameters: Indices, values: Ends) -> Graph:
    """The template times the sign, with the rows that all instances share as constants."""
    builder = GraphBuilder(n + len(parameters))
    rows = builder.constant(*values)
    rows[:n], rows[parameters] = builder.inputs[:n], builder.inputs[n:]
    nodes = rows[np.argsort(order)]
    value = builder.include(template, nodes[:-1])[template.outputs[0]]
    return extract(builder.finish(builder.apply_one("mul", value, nodes[-1])))
