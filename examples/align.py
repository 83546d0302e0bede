"""Find the rigid motion that best lays one set of points on another, with no pairs given.

Run: python -m examples.align

Iterative closest point stops at a local minimum of this error. Here the global one is proven.
"""

import numpy as np
from scipy.spatial import KDTree

import bnb

BOUNDS = {"angle": (-np.pi, np.pi), "right": (-0.5, 0.5), "up": (-0.5, 0.5)}


def move(points, angle, right, up):
    cos, sin = np.cos(angle), np.sin(angle)
    return points @ np.array([[cos, sin], [-sin, cos]]) + np.array([right, up])


def sample(count, angle=2.0, right=0.1, up=-0.2):
    """A target, and a shuffled, noisy copy that the given motion takes back to it."""
    rng = np.random.default_rng(0)
    target = rng.uniform(-1, 1, (count, 2))
    points = move(rng.permutation(target) - [right, up], -angle, 0, 0)
    return points + rng.normal(0, 0.01, points.shape), target


def align(points, target):
    """Record the error, so that everything is proven. The graph has a node for each pair."""

    def error(angle, right, up):
        squares = np.sum((move(points, angle, right, up)[:, None] - target) ** 2, axis=2)
        return np.mean(np.min(squares, axis=1))

    return bnb.minimize_conditional(error, BOUNDS, atol=1e-8)


def align_with_tree(points, target):
    """Find nearest points with a k-d tree, which cannot be recorded, and supply the curvature."""
    tree = KDTree(target)

    def error(angle, right, up):
        return np.mean(tree.query(move(points, angle, right, up))[0] ** 2)

    # For one pair, the error is |R p + t - s|**2. Its second derivatives are at most 2 |p| |t - s|
    # in the angle, 2 in the shift t and 2 |p| between them. Gershgorin's theorem does the rest.
    size = np.mean(np.linalg.norm(points, axis=1))
    farthest = np.max(np.linalg.norm(target, axis=1)) + np.hypot(0.5, 0.5)
    curvature = 2 * max(size * farthest, 1) + 2 * size
    return bnb.minimize_conditional(error, BOUNDS, L2=curvature, atol=1e-8)


if __name__ == "__main__":
    for result in (align(*sample(20)), align_with_tree(*sample(200))):
        print({name: round(value, 3) for name, value in result.x.items()})
        print(f"least error in [{result.lower:.9f}, {result.upper:.9f}], {result.nboxes} boxes")
        print("certified" if result.certified else "assuming: " + " ".join(result.assumptions))
