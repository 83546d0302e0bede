"""CPU time of method="auto" on problems with separators, recording included; the best of three.

Run: python -m examples.benchmarks.separable
"""

import time
from functools import partial

import numpy as np

import bnb
from examples.benchmarks.problems import SUITE, eggholder, hartman, salomon, shubert

NAMES = ["styblinski_tang8", "exponential8", "recursive_exponential8", "shubert4", "salomon8"]
NAMES += ["michalewicz50"]


def waves(x):
    """A sum in which no two terms are equal."""
    shifts = np.random.default_rng(0).uniform(-1, 1, len(x))
    return np.sum((x - shifts) ** 2 / 4 + np.sin((3 + shifts) * x))


def blocks(x, f, size):
    return sum(f(block - k / 1000) for k, block in enumerate(x.reshape(-1, size)))


PROBLEMS = {name: SUITE[name] for name in NAMES} | {
    "salomon8 on [1, 100]": (salomon, [(1, 100)] * 8),
    "shubert40": (shubert, [(-10, 10)] * 40),
    "10 shifted hartman6": (partial(blocks, f=hartman, size=6), [(0, 1)] * 60),
    "log(40000 + eggholder30)": (lambda x: np.log(40_000 + eggholder(x)), [(-512, 512)] * 30),
    "waves300": (waves, [(-5, 5)] * 300),
    "waves3000": (waves, [(-5, 5)] * 3000),
}


def measure(f, bounds):
    start = time.process_time()
    result = bnb.minimize(f, bounds)
    return time.process_time() - start, result


def main():
    print("| Problem | n | Milliseconds | Boxes | Certified | Structure |\n" + "|---" * 6 + "|")
    for name, (f, bounds) in PROBLEMS.items():
        seconds, result = min((measure(f, bounds) for _ in range(3)), key=lambda run: run[0])
        cells = name, len(bounds), f"{1e3 * seconds:.0f}", f"{result.nboxes:,}", result.certified
        print("|", " | ".join(map(str, (*cells, result.structure))), "|", flush=True)


if __name__ == "__main__":
    main()
