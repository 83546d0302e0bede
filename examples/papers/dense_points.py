"""Whether DAC or AIGO finds a better point than method="auto" on large dense problems.

"auto" runs as it is, and with AIGO kept out of it.

Run: python -m examples.papers.dense_points [--full]
"""

import argparse
import time
from unittest import mock

import numpy as np

import bnb
from bnb.strategy import defaults
from bnb.support.budget import Budget


def problems(n, seed):
    """In each, every variable interacts with every other. The values are `(f, radius)`."""
    rng = np.random.default_rng(seed)
    couplings, shift = rng.normal(size=(n, n)) / np.sqrt(n), rng.uniform(-2, 2, n)
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    roots = np.linspace(-2, 2, 6) + rng.uniform(-1 / 3, 1 / 3, (n, 6))
    first, second = np.triu_indices(n, 1)

    def rastrigin(z):
        return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))

    def ackley(x):
        z = x - shift
        return -20 * np.exp(-0.2 * np.sqrt(np.mean(z**2))) - np.exp(np.mean(np.cos(2 * np.pi * z)))

    def atoms(x):
        x, (a, b) = x[: n // 3 * 3].reshape(-1, 3), np.triu_indices(n // 3, 1)
        return np.sum((np.sum((x[a] - x[b]) ** 2, axis=1) ** -3 - 1) ** 2 - 1)

    def sextics(x):
        return np.sum(np.prod(x[:, None] - roots, axis=1))

    return {
        "coupled Rastrigin": (lambda x: rastrigin(x - shift) + x @ couplings @ x, 5),
        "coupled sextics": (
            lambda x: sextics(x) + x @ couplings @ x,
            2.2,
        ),
        "box quadratic": (lambda x: x @ couplings @ x + shift @ x / 9, 1),
        "spin glass": (lambda x: couplings[first, second] @ np.cos(x[first] - x[second]), 4),
        "rotated Rastrigin": (lambda x: rastrigin(rotation @ (x - shift)), 5),
        "ridge waves": (lambda x: np.sum(np.sin(3 * couplings @ x + shift) + x**2 / 9), 5),
        "Ackley": (ackley, 30),
        "Rastrigin in a norm": (lambda x: np.hypot(rastrigin(x - shift), np.sum(x) + 9), 5),
        "Lennard-Jones": (atoms, 2),
    }


def best_value(f, bounds, method, seconds):
    """`max_time` counts CPU time here. It is NaN where the method refuses the function."""
    began = time.process_time()
    with mock.patch.object(Budget, "elapsed", property(lambda _: time.process_time() - began)):
        try:
            result = bnb.minimize(f, bounds, method=method, max_time=seconds, progress=False)
        except ValueError:
            return np.nan, time.process_time() - began
    return result.upper, time.process_time() - began


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="100 variables, and 3 s for each")
    parser.add_argument("--seed", type=int, default=0, help="for the problems")
    options = parser.parse_args(argv)
    n, seconds = (100, 3.0) if options.full else (9, 0.02)
    methods = {"auto": "auto", "auto without AIGO": "auto", "DAC": bnb.DAC(10**9), "AIGO": "aigo"}
    for method in (*methods.values(), "rdis"):  # loads the kernels
        bnb.minimize(
            problems(6, 0)["coupled sextics"][0], [(-2, 2)] * 6, method=method, max_time=0.1
        )
    values = {}
    for name, (f, radius) in problems(n, options.seed).items():
        cells = []
        for label, method in methods.items():
            debt = np.inf if label == "auto without AIGO" else defaults.EXPANSION_PER_NODE
            with mock.patch.object(defaults, "EXPANSION_PER_NODE", debt):
                values[name, label], took = best_value(f, [(-radius, radius)] * n, method, seconds)
            cells.append(f"{label} {values[name, label]:9.2f} in {took:.1f} s")
        print(f"{name:20}", *cells, sep="   ", flush=True)
    return values


if __name__ == "__main__":
    main()
