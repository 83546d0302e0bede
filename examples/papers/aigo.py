"""AIGO on the sextic chains of Labbe and Del Prete, beside their rivals and the proven minimum.

python -m examples.papers.aigo           # two small sizes, in seconds
python -m examples.papers.aigo --full    # the paper's sizes up to 170, ten functions each
"""

import argparse
import contextlib
import time
from pathlib import Path

import numpy as np
import scipy.optimize

import bnb

EDGE = 2.2
NEAR = 0.02  # a value within this share of the minimum has arrived
# Each with its `least_side`.
VARIANTS = [(variant, 0) for variant in ("scale", "one-variable", "reshape", "multiplier")]
VARIANTS += [("reshape", 0.9), ("multiplier", 0.5), ("multiplier", 0.9)]
QUICK = {"sizes": [6, 12], "functions": 2, "patience": 2.0}
FULL = {"sizes": [10, 26, 50, 82, 122, 170], "functions": 10, "patience": 20.0}


def sextic_chain(n, seed):
    """The paper leaves the couplings open; ours are uniform from -1 to 1."""
    rng = np.random.default_rng(seed)
    roots = np.linspace(-2, 2, 6) + rng.uniform(-1 / 3, 1 / 3, (n, 6))
    coupling = rng.uniform(-1, 1, n - 1)

    def f(x):
        return np.sum(np.prod(x[:, None] - roots, axis=1)) + np.sum(coupling * x[:-1] * x[1:])

    return f


def sampling(f, bounds, rng):
    while True:
        f(rng.uniform(-EDGE, EDGE, len(bounds)))


def restarted_bfgs(f, bounds, rng):
    while True:
        scipy.optimize.minimize(f, rng.uniform(-EDGE, EDGE, len(bounds)), bounds=bounds)


def dual_annealing(f, bounds, rng):
    scipy.optimize.dual_annealing(f, bounds, maxiter=10**6, seed=rng)


def differential_evolution(f, bounds, rng):
    scipy.optimize.differential_evolution(f, bounds, seed=rng)


def cma_es(f, bounds, rng):
    import cma

    options = {"bounds": [-EDGE, EDGE], "seed": rng.integers(1, 2**31), "verbose": -9}
    cma.CMAEvolutionStrategy(np.zeros(len(bounds)), EDGE / 2, options).optimize(f)


RIVALS = {
    "dual annealing": dual_annealing,
    "restarted BFGS": restarted_bfgs,
    "differential evolution": differential_evolution,
    "CMA-ES": cma_es,
}


class _Done(Exception):
    pass


def race(rival, f, n, seed, seconds, target=-np.inf):
    """The values that a rival sees until its CPU time ends or it meets a target, and that time."""
    values, start = [], time.process_time()

    def watched(x):
        values.append(f(x))
        # Reading the CPU clock costs as much as a small f.
        if values[-1] <= target or (
            len(values) % 16 == 0 and time.process_time() > start + seconds
        ):
            raise _Done
        return values[-1]

    with contextlib.suppress(_Done):
        rival(watched, [(-EDGE, EDGE)] * n, np.random.default_rng(seed))
    return np.array(values), time.process_time() - start


def compare(n, seed, patience):
    """Each method's value in AIGO's time, the scale of the paper's score, and two times."""
    f, bounds, start = sextic_chain(n, seed), [(-EDGE, EDGE)] * n, time.process_time()
    found = {"AIGO": bnb.minimize(f, bounds, method="aigo").fun}
    seconds = time.process_time() - start
    found |= {name: race(rival, f, n, seed, seconds)[0].min() for name, rival in RIVALS.items()}
    for variant, least_side in VARIANTS:
        method = bnb.AIGO(variant=variant, restarts=0, least_side=least_side)
        found[f'one box, "{variant}", {least_side}'] = bnb.minimize(f, bounds, method=method).fun
    proof = bnb.minimize(f, bounds)
    if not proof.certified:
        raise RuntimeError(f"the minimum was not proven: {proof.message}")
    found["proven minimum"] = proof.upper
    samples, _ = race(sampling, f, n, seed, seconds)
    scores = {k: (v - samples.mean()) / (samples.mean() - samples.min()) for k, v in found.items()}
    excess = {name: 100 * (1 - value / proof.upper) for name, value in found.items()}
    target = (1 - NEAR) * proof.upper
    values, rival_seconds = race(dual_annealing, f, n, seed, patience * seconds, target)
    return scores, excess, (seconds, rival_seconds, values.min() <= target)


def plot(sizes, scores, excesses, path):
    from matplotlib.figure import Figure

    figure = Figure((10, 3.8), layout="constrained")
    labels = "the paper's score (lower is better)", "% above the proven minimum"
    for axes, table, label in zip(figure.subplots(1, 2), (scores, excesses), labels, strict=True):
        for name in ("AIGO", *RIVALS, "proven minimum"):
            style = "k--" if name == "proven minimum" else "o-"
            axes.plot(sizes, [row[name] for row in table], style, label=name, markersize=4)
        axes.set(xlabel="variables", ylabel=label)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)


def mean_of(rows):
    return {name: np.mean([row[name] for row in rows]) for name in rows[0]}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="the paper's sizes")
    parser.add_argument("--sizes", type=int, nargs="+", help="the numbers of variables")
    parser.add_argument("--functions", type=int, help="how many random functions of each size")
    parser.add_argument("--patience", type=float, help="dual annealing's time, in AIGO's times")
    parser.add_argument("--plot", type=Path, help="save the comparison in this file")
    parser.set_defaults(**FULL if parser.parse_args(arguments).full else QUICK)
    options = parser.parse_args(arguments)
    if options.functions < 1 or min(options.sizes) < 2:
        parser.error("--functions must be at least 1, and --sizes at least 2")
    scores, excesses = [], []
    for n in options.sizes:
        bnb.minimize(sextic_chain(n, 0), [(-EDGE, EDGE)] * n, method="aigo")  # loads the kernels
        rows = [compare(n, seed, options.patience) for seed in range(options.functions)]
        score, excess, times = zip(*rows, strict=True)
        scores.append(mean_of(score))
        excesses.append(mean_of(excess))
        ours, theirs, arrived = np.mean(times, axis=0)
        print(
            f"n = {n}: AIGO takes {1e3 * ours:.0f} ms of CPU time. Dual annealing runs "
            f"{theirs / ours:.1f} times as long, and is then within 2% on {arrived:.0%} of them."
        )
        for name, value in scores[-1].items():
            print(f"  {name:28} score {value:5.2f}, {excesses[-1][name]:6.2f}% above", flush=True)
    if options.plot:
        plot(options.sizes, scores, excesses, options.plot)


if __name__ == "__main__":
    main()
