"""Check Taylor models against exact values, with no tolerance."""

from fractions import Fraction
from math import prod

import numpy as np
from mpmath.libmp import to_rational

from intervalad.engine import bind, extract, trace
from tests.oracle import mp


def graph_of(function, bounds):
    lo, hi = np.array(bounds, float).T
    return extract(trace(bind(function, len(lo)), box=(lo, hi), vector=True).graph)


def boxes_around(rng, point, bounds, shares):
    """A box of each share of the bounds. Each has the point on a face, in a corner or inside."""
    (lo, hi), point = np.array(bounds, float).T[:, :, None], np.array(point, float)[:, None]
    widths = (hi - lo) * np.array(shares)
    before = rng.choice([0.0, 1.0, 0.3, 0.5], widths.shape)
    return np.maximum(point - before * widths, lo), np.minimum(point + (1 - before) * widths, hi)


def count_true_models(program, models, box, point, exact):
    """Assert each finite model of one box at a point, and count them. `None` is undefined."""
    centre, radius = (map(Fraction, end[:, box]) for end in models.frame)
    x = [r and (Fraction(p) - c) / r for p, c, r in zip(point, centre, radius, strict=False)]
    assert all(abs(each) <= 1 for each in x)
    terms = [prod(x[i] for i in term) for term in program.monomials]
    known = np.flatnonzero(models.remainder[:, box] < np.inf)
    for k in known:
        assert exact[k] is not None, f"output {k} is undefined at {point}"
        pairs = zip(models.coefficients[k, :, box], terms, strict=True)
        error = Fraction(*to_rational(mp.mpf(exact[k])._mpf_)) - sum(
            Fraction(c) * t for c, t in pairs
        )
        assert abs(error) <= Fraction(models.remainder[k, box]), (k, box, point)
        assert models.lo[k, box] <= exact[k] <= models.hi[k, box], (k, box, point)
    return len(known)
