"""Problems like those in public bug reports about optimisers, written by a language model.

Each maker returns the arguments of `minimize`, and the `best` value that many local solves found.
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint


def three_lorentzians():
    x = np.linspace(2, 4, 80)

    def model(p):
        return sum(a / np.pi * w / ((x - c) ** 2 + w**2) for a, c, w in np.reshape(p, (3, 3)))

    y = model([0.3, 2.62, 0.09, 0.7, 2.9, 0.12, 0.4, 3.1, 0.08]) + np.random.default_rng(2).normal(
        0, 0.02, x.size
    )
    windows = [(2.4, 2.75), (2.75, 3.0), (3.0, 3.4)]
    return {
        "f": lambda p: np.sum((model(p) - y) ** 2),
        "bounds": [b for c in windows for b in [(0, 2), c, (0.01, 0.5)]],
        "best": 0.03038551909,
    }


def sharpe_diversified():
    rng = np.random.default_rng(7)
    beta, own = rng.uniform(0.5, 1.5, 8), rng.uniform(0.15, 0.3, 8)
    cov, mean = (
        0.015 * np.outer(beta, beta) + np.diag(own**2),
        0.02 + 0.06 * beta + rng.uniform(0, 0.02, 8),
    )
    return {
        "f": lambda w: -(w @ mean - 0.02) / np.sqrt(w @ cov @ w),
        "bounds": [(0, 1)] * 8,
        "constraints": LinearConstraint(np.ones(8), 1, 1),
        "best": -0.5031516978,
    }


def gibbs_from_zero():
    # G/RT of CH4, CO, CO2, H2 and H2O. The last variable is solid carbon.
    g = np.array([1.1, -25.6, -52.9, 0.0, -26.5])
    atoms = np.array([[1, 1, 1, 0, 0, 1], [4, 0, 0, 2, 2, 0], [0, 1, 2, 0, 1, 0]])

    def f(n):
        gas = n[:5]
        return np.sum(gas * (g + np.log(gas / np.sum(gas))))

    return {
        "f": f,
        "bounds": [(0, 10)] * 6,
        "constraints": LinearConstraint(atoms, [3, 5, 2], [3, 5, 2]),
        "best": -56.84386533,
    }


def five_discs():
    r = np.array([1.0, 0.85, 0.7, 0.6, 0.45])
    i, j = np.triu_indices(5, 1)

    def clear(v):
        x, y = v[1:6], v[6:]
        return np.concatenate(
            [
                v[0] - r - np.sqrt(x**2 + y**2),
                (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 - (r[i] + r[j]) ** 2,
            ]
        )

    return {
        "f": lambda v: v[0],
        "bounds": [(1, 4)] + [(-3, 3)] * 10,
        "constraints": NonlinearConstraint(clear, 0, np.inf),
        "best": 1.941924632,
    }


def scale_free_ratio():
    k = np.arange(30)

    def f(p):
        wave = np.sin(p[0] + p[1] * k**2)
        total = wave.sum()
        return 1e9 if abs(total) < 1e-6 else 60 * np.convolve(wave, wave).max() / total**2

    return {"f": f, "bounds": [(-3, 3), (0, 0.08)], "best": 1.7460978274}


REPORTED = {
    make.__name__: make
    for make in (
        three_lorentzians,
        sharpe_diversified,
        gibbs_from_zero,
        five_discs,
        scale_free_ratio,
    )
}
