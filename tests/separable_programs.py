"""Random programs that have separators: nested, interleaved, and now and then coupled again."""

import numpy as np

import intervalad as ia
from tests.random_programs import (
    KINKED,
    OPERATIONS,
    SMOOTH,
    RandomProgram,
    random_bounds,
    random_number,
    random_tree,
)

_JOINS = ["add", "add", "add", "sub", "mul", "mul", "maximum", "minimum", "div", "ratio", "switch"]
_CLASSES = (
    SMOOTH,
    SMOOTH | KINKED,
    SMOOTH | {name: OPERATIONS[name] for name in ("abs", "floor", "switch")},
    OPERATIONS,
)


def separable_program(seed, operations=None, most=6):
    """Groups of variables, each behind one value. By default of a random class of operations."""
    rng = np.random.default_rng(seed)
    names = list(operations or _CLASSES[rng.integers(len(_CLASSES))])
    n = int(rng.integers(2, most + 1))
    return RandomProgram(_separated(rng, rng.permutation(n), names), random_bounds(rng, n))


def separable_programs(seeds):
    """`(seed, program)`, without the few that cannot be recorded because floats absorb a 1 / 0."""
    for seed in seeds:
        program = separable_program(seed)
        try:
            ia.record(program, len(program.bounds))
            ia.traced(program).enclose(program.bounds)
        except ia.TraceError:
            continue
        yield seed, program


def _separated(rng, variables, names):
    if len(variables) == 1 or (len(variables) == 2 and rng.random() < 0.3):
        return random_tree(rng, variables, int(rng.integers(3)), names)
    groups = np.array_split(variables, rng.integers(2, len(variables) + 1))
    parts = [_separated(rng, group, names) for group in groups]
    if rng.random() < 0.3:  # parts of one shape, which make a family
        parts = [_renamed(rng, parts[-1], groups[-1], group) for group in groups]
    for _ in range(rng.integers(3)):  # further operands, which hide separators or link two
        parts.append(random_tree(rng, rng.choice(variables, rng.choice([1, 1, 2])), 1, names))
    parts = [_scaled(rng, parts[k]) for k in rng.permutation(len(parts))]
    joins = [name for name in _JOINS if name in names]
    usual = str(rng.choice(joins))
    while len(parts) > 1:
        k, head = rng.integers(len(parts) - 1), usual if rng.random() < 0.8 else rng.choice(joins)
        parts[k : k + 2] = [_scaled(rng, (str(head), *parts[k : k + 2]))]
    outer = str(rng.choice([name for name in names if OPERATIONS[name][0] == 1]))
    return (outer, parts[0]) if rng.random() < 0.5 else parts[0]


def _scaled(rng, tree):
    head = str(rng.choice(["mul", "add", "sub"]))
    return (head, ("c", random_number(rng)), tree) if rng.random() < 0.2 else tree


def _renamed(rng, tree, old, new):
    head, *rest = tree
    if head == "x":
        return ("x", int(new[list(old).index(rest[0])]))
    if head == "c":
        return tree if rng.random() < 0.7 else ("c", random_number(rng))
    return (head, *(_renamed(rng, part, old, new) for part in rest))
