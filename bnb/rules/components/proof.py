"""The bound and ranges that any multipliers prove on a box. See docs/how-it-works/proofs.md."""

import numpy as np

from bnb.analysis.components import SQUARE
from bnb.model.problem import Indices, Mask
from bnb.rules.components.grids import grid_line
from bnb.rules.components.tables import Tables, price
from bnb.support.linear_algebra import invert
from intervalad.engine import (
    Floats,
    add_down,
    add_up,
    div_up,
    dot_rows,
    kernel,
    mul_up,
    span_add,
    span_div,
    span_mul,
    span_sub,
    sqrt_up,
    sub_down,
    sub_up,
)

# Smaller multipliers become zero, so that the least radius outweighs any underflow.
SMALLEST_MULTIPLIER = 1e-100


@kernel
def bound_and_trim(
    tables: Tables,
    multipliers: Floats,
    is_scale: Mask,
    cutoff: Floats,
    bounds: Floats,
    lo: Floats,
    hi: Floats,
) -> None:
    """Add each component's least price to `bounds`, and trim meshes that exceed the cutoff."""
    n_parts, most_atoms = len(tables.first), tables.atoms.max()
    widest = np.max(tables.column_starts[1:] - tables.column_starts[:-1])
    prices, products = np.empty((n_parts, most_atoms)), np.empty((most_atoms * widest, 2))
    z, lowest, cell = np.empty((2, multipliers.shape[1])), np.empty(n_parts), np.empty((2, len(lo)))
    for box in range(len(bounds)):
        for i in range(z.shape[1]):
            z[0, i], z[1, i] = multipliers[box, i], abs(multipliers[box, i])
        for part in range(n_parts):
            lowest[part] = price(tables, part, box, z, products, prices[part])
            bounds[box] = add_down(bounds[box], sub_down(lowest[part], 1e-300))
        if not -np.inf < bounds[box] <= cutoff[box] < np.inf:
            continue
        for variable in range(len(lo)):
            cell[0, variable], cell[1, variable] = lo[variable, box], hi[variable, box]
        for part in range(n_parts):
            # On a mesh whose corners all cost more than this, f exceeds the cutoff.
            limit, stride = add_up(lowest[part], sub_up(cutoff[box], bounds[box])), 1
            for slot in range(tables.slot_starts[part + 1] - 1, tables.slot_starts[part] - 1, -1):
                meshes, v = tables.meshes[slot, box], tables.curved[slot]
                first, last = meshes, 0
                for atom in range(tables.atoms[part, box]):
                    if prices[part, atom] <= limit:
                        line = atom // stride % (meshes + 1)
                        first, last = min(first, line), max(last, line)
                a = grid_line(cell[0, v], cell[1, v], first - 1, meshes, is_scale[v])
                b = grid_line(cell[0, v], cell[1, v], last + 1, meshes, is_scale[v])
                # A new cell needs a new grid, which a small gain would not repay.
                if 2 * (min(last + 1, meshes) - max(first - 1, 0)) <= meshes:
                    lo[v, box] = min(max(lo[v, box], a), hi[v, box])
                    hi[v, box] = max(min(hi[v, box], b), lo[v, box])
                stride *= meshes + 1


@kernel
def narrow_coefficients(
    tables: Tables,
    losses: Indices,
    weights: Floats,
    multipliers: Floats,
    spare: Floats,
    linear: Indices,
    lo: Floats,
    hi: Floats,
) -> None:
    """Enclose the linear variables, where `sum(w * (u - z / (2 w))**2) <= spare` over the squares.

    For any vector `v`, that confines `v @ u`. The rows of a pseudo-inverse of the columns each
    single out one variable, and so give an interval system that is close to the identity.
    """
    p, m = len(linear), len(losses)
    places = np.full(len(lo) + 1, p)  # a last column takes all that has the coefficient 1
    for k in range(p):
        places[linear[k]] = k
    columns, weighted, normal = np.empty((p + 1, m)), np.empty((p, m)), np.empty((p, p))
    v, system, ranges = np.empty((2, m)), np.empty((p, p + 1, 2)), np.empty((p, 2))
    helpers = np.zeros((3, m))
    for box in range(len(spare)):
        if not 0 <= spare[box] < np.inf:
            continue
        columns[:] = 0.0
        for part in range(len(tables.first)):
            start, stop = tables.column_starts[part], tables.column_starts[part + 1]
            row = tables.first[part, box] + tables.atoms[part, box] // 2 * (stop - start) - start
            for column in range(start, stop):
                k = places[tables.coefficients[column]]
                for i in range(m):
                    columns[k, i] += tables.middles[row + column, i]
        for k in range(p):
            for i in range(m):
                weighted[k, i] = weights[i] * columns[k, i] if losses[i] == SQUARE else 0.0
            for j in range(k + 1):
                normal[k, j] = normal[j, k] = dot_rows(weighted, k, columns, j)
            normal[k, k] *= 1 + 1e-13
        if not invert(normal):
            continue
        for i in range(m):
            if losses[i] == SQUARE:
                helpers[0, i] = multipliers[box, i] / (2 * weights[i])
                helpers[1, i] = abs(helpers[0, i]) + 1e-200
        for k in range(p):
            v[0] = 0.0
            for j in range(p):
                for i in range(m):
                    v[0, i] += normal[k, j] * weighted[j, i]
            for i in range(m):
                v[0, i] = v[0, i] if SMALLEST_MULTIPLIER < abs(v[0, i]) < 1e100 else 0.0
                v[1, i] = abs(v[0, i])
                helpers[2, i] = v[0, i] / weights[i] if losses[i] == SQUARE else 0.0
            # By Cauchy-Schwarz. `slack` covers the roundings within both dot products.
            slack = (m + 16) * 2.0**-52
            norm = add_up(mul_up(dot_rows(v, 0, helpers, 2), 1 + slack), 1e-200)
            radius = add_up(
                sqrt_up(mul_up(norm, spare[box])), mul_up(slack, dot_rows(v, 1, helpers, 1))
            )
            centre = dot_rows(v, 0, helpers, 0)
            system[k] = 0.0
            if not abs(centre) + radius < np.inf:
                centre, radius = 0.0, np.inf
            system[k, p, 0], system[k, p, 1] = sub_down(-centre, radius), add_up(-centre, radius)
            _add_products(tables, box, v, places, system[k])
        for k in range(p):
            ranges[k, 0], ranges[k, 1] = lo[linear[k], box], hi[linear[k], box]
        _solve_system(system, ranges)
        for k in range(p):
            lo[linear[k], box], hi[linear[k], box] = ranges[k, 0], ranges[k, 1]


@kernel
def _add_products(tables: Tables, box: int, v: Floats, places: Indices, entries: Floats) -> None:
    """Add the range of `v @ column` to the entry of each column's coefficient."""
    middles, radii = tables.middles, tables.radii
    for part in range(len(tables.first)):
        start, stop = tables.column_starts[part], tables.column_starts[part + 1]
        for column in range(start, stop):
            least, most = np.inf, -np.inf
            for atom in range(tables.atoms[part, box]):
                row = tables.first[part, box] + atom * (stop - start) + column - start
                middle, radius = dot_rows(v, 0, middles, row), dot_rows(v, 1, radii, row)
                if not abs(middle) + radius < np.inf:
                    middle, radius = 0.0, np.inf
                least, most = min(least, middle - radius), max(most, middle + radius)
            k = places[tables.coefficients[column]]
            entries[k, 0], entries[k, 1] = span_add((entries[k, 0], entries[k, 1]), (least, most))


@kernel
def _solve_system(system: Floats, ranges: Floats) -> None:
    """Narrow the ranges around the solutions of `system @ [a, 1] = 0`."""
    p = len(ranges)
    if not np.isfinite(ranges).all():
        _bound_by_dominance(system, ranges)
    for _ in range(3):
        for k in range(p):  # Gauss-Seidel
            if system[k, k, 0] > 0:
                total = (-system[k, p, 1], -system[k, p, 0])
                for j in range(p):
                    if j != k:
                        entry = (system[k, j, 0], system[k, j, 1])
                        total = span_sub(total, span_mul(entry, (ranges[j, 0], ranges[j, 1])))
                a, b = span_div(total, (system[k, k, 0], system[k, k, 1]))
                ranges[k, 0] = min(a if a > ranges[k, 0] else ranges[k, 0], ranges[k, 1])
                ranges[k, 1] = max(b if b < ranges[k, 1] else ranges[k, 1], ranges[k, 0])


@kernel
def _bound_by_dominance(system: Floats, ranges: Floats) -> None:
    """If the diagonal outweighs each row at some sizes, no solution exceeds those sizes.

    Otherwise take the variable that exceeds its size by the largest factor: its row cannot be zero.
    """
    p = len(ranges)
    sizes, is_open = np.empty(p), np.empty(p, np.bool_)
    for k in range(p):
        sizes[k] = max(-ranges[k, 0], ranges[k, 1])
        is_open[k] = sizes[k] == np.inf
        if is_open[k]:
            sizes[k] = 0.0
            if not system[k, k, 0] > 0:
                return
    for _ in range(30):
        holds = True
        for k in range(p):
            rest = max(-system[k, p, 0], system[k, p, 1])
            for j in range(p):
                if j != k:
                    rest = add_up(rest, mul_up(max(-system[k, j, 0], system[k, j, 1]), sizes[j]))
            if is_open[k] and not div_up(rest, system[k, k, 0]) < sizes[k] < np.inf:
                sizes[k], holds = 1.1 * rest / system[k, k, 0] + 1e-300, False
        if holds:
            for k in range(p):
                ranges[k, 0], ranges[k, 1] = (
                    max(ranges[k, 0], -sizes[k]),
                    min(ranges[k, 1], sizes[k]),
                )
                if ranges[k, 0] > ranges[k, 1]:  # there is no solution, so any part will do
                    ranges[k, 0] = ranges[k, 1] = ranges[k, 0] if ranges[k, 0] > 0 else ranges[k, 1]
            return
