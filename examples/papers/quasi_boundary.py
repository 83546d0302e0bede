"""Why Dym's third experiment finds the Lipschitz gradient rule slow on the boundary, and we do not.

This is the paper's search in plain floats, level by level. It counts boxes and proves nothing. The
gradient rule runs with each of two bounds, and with its upper bound from each of two points.

Run: python -m examples.papers.quasi_boundary
"""

from functools import partial

import numpy as np

from examples.papers.quasi import REACH, random_weights, rastrigin


def search(rule, n, tolerance=1e-8):
    """The number of boxes, and of levels. `rule` gives a sampled value and a bound for each box."""
    lo, hi, upper = np.full((1, n), -REACH), np.full((1, n), REACH), np.inf
    boxes = levels = 0
    while True:
        values, bounds = rule(lo, hi)
        upper, boxes, levels = min(upper, values.min()), boxes + len(lo), levels + 1
        if upper - bounds.min() < tolerance:
            return boxes, levels
        lo, hi = (np.repeat(end[bounds <= upper], 2, axis=0) for end in (lo, hi))
        side = (levels - 1) % n  # the longest edge of a cube that is halved in turn
        lo[1::2, side] = hi[::2, side] = (lo[::2, side] + hi[::2, side]) / 2


def rules(weights, delta):
    """Each rule for one function, with the paper's `L2`."""
    curvature = rastrigin(weights, delta)[1]["L2"]

    def f(x):
        return np.sum(weights * (1 - np.cos(2 * np.pi * x)) + delta * x**2, axis=1)

    def constrained(lo, hi):
        below, above = lo == -REACH, hi == REACH
        values = f(np.select([below, above], [lo, hi], (lo + hi) / 2))
        reach = np.where(below | above, hi - lo, (hi - lo) / 2)
        bounds = values - curvature / 2 * np.sum(reach**2, axis=1)
        return values, np.where((below & above).any(axis=1), -np.inf, bounds)

    def gradient(lo, hi, bound_from, sample_at):
        centre, half = (lo + hi) / 2, (hi - lo) / 2
        slope = 2 * np.pi * weights * np.sin(2 * np.pi * centre) + 2 * delta * centre
        values = {"centre": f(centre), "corner": f(centre - np.sign(slope) * half)}
        values["plane"] = values["centre"] - np.sum(np.abs(slope) * half, axis=1)
        return values[sample_at], values[bound_from] - curvature / 2 * np.sum(half**2, axis=1)

    return {"constrained qBnB(2)": constrained} | {
        f"gradient, bound from the {start}, sample at the {point}": partial(
            gradient, bound_from=start, sample_at=point
        )
        for start in ("corner", "plane")
        for point in ("centre", "corner")
    }


def main():
    """Print and return the mean counts of boxes and levels, by `delta` and rule."""
    counts = {}
    for delta in (1, -1):
        cases = [rules(weights, delta) for weights in random_weights(10)]
        for name in cases[0]:
            counts[delta, name] = np.mean([search(case[name], 3) for case in cases], axis=0)
            boxes, levels = counts[delta, name]
            print(f"delta {delta:2}, {name}: {boxes:.0f} boxes, {levels:.0f} levels")
    return counts


if __name__ == "__main__":
    main()
