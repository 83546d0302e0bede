"""Race intervalad's arithmetic against mpmath.iv, pyinterval and crival.

Run `python -m examples.benchmarks.arithmetic`. A peer that is not installed is left out.
Each figure is the best CPU time of several runs, in nanoseconds for one interval or box.
"""

import importlib
import itertools
import time
import timeit
from functools import partial

import numpy as np
from mpmath import iv

import intervalad as ia
from examples.benchmarks.problems import SUITE

ARRAY_SIZES = (10_000, 1_000_000)
BATCH_SIZES = (10_000, 100_000)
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


def nanoseconds(runs):
    """The best time of each. They take turns, so that a busy spell slows them all alike."""
    timers = []
    for run in runs:
        run()  # compiles, the first time ever
        timer = timeit.Timer(run, timer=time.process_time)
        timers.append((timer, int(0.01 / max(timer.timeit(1), 1e-6)) + 1))
    rounds = [[timer.timeit(number) / number for timer, number in timers] for _ in range(15)]
    return 1e9 * np.min(rounds, axis=0)


def race(title, count, ours, peers):
    mine, *others = nanoseconds([ours, *peers.values()]) / count
    line = f"{title:<32} intervalad {mine:8.1f}"
    for name, theirs in zip(peers, others, strict=True):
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
    for name, count in itertools.product(("camel", "trefethen"), BATCH_SIZES):
        lo = rng.uniform(-1, 1, (count, 2))
        hi = lo + 1e-3
        f, boxes, peers = ia.traced(SUITE[name][0]), ia.Interval(lo, hi), {}
        if crival:
            sides = [crival.Interval(lo[:, k].copy(), hi[:, k].copy()) for k in range(2)]
            peers["crival"] = partial(crival_objectives(crival)[name], *sides)
            # Both must compute the same thing.
            np.testing.assert_allclose(f.enclose(boxes).lo, peers["crival"]().inf, 0, 1e-9)
        for kind, owner in (("tape", f.record(2)), ("traced", f)):  # `traced` records each time
            race(f"{name}, {count} boxes, {kind}", count, partial(owner.enclose, boxes), peers)


def main():
    crival, rng = optional("ival"), np.random.default_rng(0)
    race_scalars(optional("interval"))
    race_arrays(crival, rng)
    race_enclosures(crival, rng)


if __name__ == "__main__":
    main()
