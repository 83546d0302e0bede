"""Race intervalad's arithmetic against mpmath.iv, pyinterval and crival.

Run `python -m examples.benchmarks.arithmetic`. A peer that is not installed is left out.
Each figure is the best CPU time of several runs, in nanoseconds for one interval or box.
"""

import importlib
import time
import timeit
from functools import partial

import numpy as np
from mpmath import iv

import intervalad as ia
from examples.benchmarks.problems import SUITE

ARRAY_SIZES = (10_000, 1_000_000)
N_BOXES = 100_000
FORMULAS = {
    "x + y": lambda x, y: x + y,
    "x * y": lambda x, y: x * y,
    "x / y": lambda x, y: x / y,
    "x * y + 2": lambda x, y: x * y + 2,
}


def optional(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        print(f"(no module {module!r}, so it is left out)")
        return None


def nanoseconds(run):
    run()  # compiles, the first time ever
    timer = timeit.Timer(run, timer=time.process_time)
    number = int(0.02 / max(timer.timeit(1), 1e-6)) + 1
    return 1e9 * min(timer.repeat(7, number)) / number


def race(title, count, ours, peers):
    mine = nanoseconds(ours) / count
    line = f"{title:<30} intervalad {mine:8.1f}"
    for name, run in peers.items():
        theirs = nanoseconds(run) / count
        line += f"   {name} {theirs:8.1f} ({theirs / mine:.2f}x)"
    print(line, flush=True)


def race_scalars(pyinterval):
    formula, pairs = FORMULAS["x * y + 2"], [(1.1, 2.3), (-0.7, 3.9)]
    makers = {"mpmath.iv": iv.mpf} | ({"pyinterval": pyinterval.interval} if pyinterval else {})
    peers = {name: partial(formula, *map(make, pairs)) for name, make in makers.items()}
    race("scalar x * y + 2", 1, partial(formula, *ia.Interval.from_pairs(pairs)), peers)


def race_arrays(crival, rng):
    for size in ARRAY_SIZES:
        lows = rng.normal(size=(2, size))
        ours = [ia.Interval(lo, lo + 0.1) for lo in lows]
        theirs = [crival.Interval(lo, lo + 0.1) for lo in lows] if crival else None
        for name, formula in FORMULAS.items():
            peers = {"crival": partial(formula, *theirs)} if crival else {}
            race(f"{name}, {size} elements", size, partial(formula, *ours), peers)


def crival_objectives(crival):
    """The objectives in crival's own functions, since it does not answer NumPy's."""
    sin, exp = crival.sin, crival.exp

    def camel(a, b):
        aa, bb = crival.sqr(a), crival.sqr(b)
        return (4 - 2.1 * aa + crival.sqr(aa) / 3) * aa + a * b + (4 * bb - 4) * bb

    def trefethen(a, b):
        waves = exp(sin(50 * a)) + sin(60 * exp(b)) + sin(70 * sin(a)) + sin(sin(80 * b))
        return waves - sin(10 * (a + b)) + (crival.sqr(a) + crival.sqr(b)) / 4

    return {"camel": camel, "trefethen": trefethen}


def race_enclosures(crival, rng):
    lo = rng.uniform(-1, 1, (N_BOXES, 2))
    hi = lo + 1e-3
    for name in ("camel", "trefethen"):
        ours, peers = partial(ia.traced(SUITE[name][0]).enclose, ia.Interval(lo, hi)), {}
        if crival:
            sides = [crival.Interval(lo[:, k].copy(), hi[:, k].copy()) for k in range(2)]
            peers["crival"] = partial(crival_objectives(crival)[name], *sides)
            # Both must compute the same thing.
            np.testing.assert_allclose(ours().lo, peers["crival"]().inf, rtol=0, atol=1e-9)
        race(f"enclose {name}, recording too", N_BOXES, ours, peers)


def main():
    crival, rng = optional("ival"), np.random.default_rng(0)
    race_scalars(optional("interval"))
    race_arrays(crival, rng)
    race_enclosures(crival, rng)


if __name__ == "__main__":
    main()
