"""The three experiments of Dym, "Quasi branch and bound for smooth global optimization".

Run: python -m examples.papers.quasi [--full] [--plot quasi.png]

Times are CPU seconds. The tolerance is an absolute 1e-8.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

import bnb
from bnb.methods.smooth import SmoothMethod
from bnb.search.rule import Rule
from bnb.strategy.smooth import rules_of
from examples.benchmarks.problems import SUITE

METHODS = {
    "lipschitz": bnb.Lipschitz(),
    "lipschitz-gradient": bnb.Lipschitz(gradient=True),
    "alpha-bb": bnb.AlphaBB(),
    "qbnb2": bnb.QBnB(),
    "qbnb3": bnb.QBnB(order=3),
    "qbnb2+3": bnb.QBnB(order="2+3"),
}
# The paper's table 1, for qBnB(2), qBnB(2+3) and alphaBB: seconds, or the gap after an hour.
PAPER = {
    "branin": ("0.1", "0.1", "8"),
    "camel": ("0.3", "0.6", "12"),
    "goldstein_price": ("2608", "82", "2659"),
    "shubert2": ("1", "0.8", "415"),
    "hartman3": ("172", "118", "gap 1"),
    "shekel5": ("gap 0.1", "gap 0.1", "gap 1"),
    "shekel7": ("gap 0.1", "gap 0.1", "gap 1"),
    "shekel10": ("gap 0.1", "gap 0.9", "gap 6"),
    "hartman6": ("gap 0.03", "gap 0.03", "gap 0.5"),
}
REACH = 5.12


def rastrigin(weights, delta):
    """`(f, bounds)`, and the constants that the paper derives by hand."""

    def f(x):
        return np.sum(weights * (1 - np.cos(2 * np.pi * x)) + delta * x**2)

    size, radius = np.linalg.norm(weights), REACH * np.sqrt(len(weights))
    constants = {
        "L1": 2 * np.pi * size + 2 * abs(delta) * radius,
        "L2": (2 * np.pi) ** 2 * size + 2 * abs(delta),
        "L3": (2 * np.pi) ** 3 * size,
    }
    return (f, [(-REACH, REACH)] * len(weights)), constants


def with_constants(name, constants):
    """The named method, given those of the constants that it uses."""
    used = {"lipschitz": "1", "alpha-bb": "3", "qbnb3": "3", "qbnb2+3": "23"}.get(name, "2")
    return replace(METHODS[name], **{f"L{order}": constants[f"L{order}"] for order in used})


def solve(problem, method, **limits):
    """The result, with the CPU time as `seconds`."""
    start = time.process_time()
    result = bnb.minimize(*problem, method=method, atol=1e-8, rtol=0, **limits)
    result["seconds"] = time.process_time() - start
    return result


def outcome(result):
    return f"{result.seconds:.2f}" if result.success else f"gap {result.gap:.1g}"


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


class CountingDepths(SmoothMethod):
    """A method that also counts its boxes by depth. It hooks into the solver's private parts."""

    name = "counting"

    def __init__(self, method):
        self.method, self.depths = method, Counter()


@rules_of.register(CountingDepths)
def _with_a_count(counting, run):
    class Count(Rule):
        name = "count"

        def apply(self, batch):
            # A split nearly halves a box, so its volume tells its depth.
            splits = np.log2((self.problem.hi - self.problem.lo) / (batch.hi - batch.lo))
            counting.depths.update(np.rint(splits.sum(axis=0)).astype(int).tolist())

    return [Count(run.problem), *rules_of(counting.method, run)]


def compare_rules(max_boxes):
    """Experiment 1. Returns each method's boxes by depth, and its result."""
    problem, constants = rastrigin(np.full(2, 10.0), 1)
    print("\nRastrigin, n = 2: with the paper's constants, then with constants for each box")
    print_row("method", "boxes", "depth", "seconds", "boxes", "depth", "seconds")
    curves = {}
    for name, local in METHODS.items():
        solve(problem, local, max_boxes=1000)  # compiles
        cells = []
        for method in (with_constants(name, constants), local):
            counting = CountingDepths(method)
            solve(problem, counting, max_boxes=max_boxes)
            result = solve(problem, method, max_boxes=max_boxes)
            curves.setdefault(name, (counting.depths, result))
            cells += [result.nboxes, max(counting.depths), outcome(result)]
        print_row(name, *cells)
    return curves


def compare_dimensions(dimensions, max_boxes):
    """Experiment 1, continued. Returns each method's seconds for the dimensions that it closed."""
    print("\nRastrigin with the paper's constants: seconds by dimension")
    print_row("method", *dimensions)
    seconds = {}
    for name in list(METHODS)[1:]:
        results = {}
        for n in dimensions:
            problem, constants = rastrigin(np.full(n, 10.0), 1)
            results[n] = solve(problem, with_constants(name, constants), max_boxes=max_boxes)
        print_row(name, *map(outcome, results.values()))
        seconds[name] = {n: result.seconds for n, result in results.items() if result.success}
    return seconds


def dixon_szego(names, max_boxes):
    """Experiment 2."""
    print(
        "\nDixon-Szego: seconds in the paper, with one proven constant, and with one for each box"
    )
    print_row("problem", "method", "paper", "global", "local", "boxes (local)")
    for name in names:
        for method, paper in zip(("qbnb2", "qbnb2+3", "alpha-bb"), PAPER[name], strict=True):
            run = partial(solve, SUITE[name], max_boxes=max_boxes)
            single, local = run(replace(METHODS[method], constants="global")), run(method)
            print_row(name, method, paper, outcome(single), outcome(local), local.nboxes)


def random_weights(draws):
    """A row for each function of experiment 3."""
    weights = np.random.default_rng(0).random((draws, 3))
    return weights / (2 * np.pi**2 * weights.mean(axis=1, keepdims=True))


def on_the_boundary(draws):
    """Experiment 3."""
    print(f"\nRandom Rastrigin-like problems, n = 3: means of {draws}")
    print_row("delta", "method", "boxes", "seconds", "brackets that miss the minimum")
    methods = {
        "plain qbnb2": bnb.QBnB(boundary="ignore"),
        "qbnb2-constrained": bnb.QBnB(boundary="constrained"),
        "lipschitz-gradient": bnb.Lipschitz(gradient=True),
    }
    for delta in (1, -1):
        cases = [rastrigin(row, delta) for row in random_weights(draws)]
        proven = [solve(problem, "auto") for problem, _ in cases]
        for name, method in methods.items():
            results = [solve(problem, replace(method, L2=given["L2"])) for problem, given in cases]
            boxes, seconds = np.mean([(r.nboxes, r.seconds) for r in results], axis=0)
            wrong = sum(r.lower > true.upper for r, true in zip(results, proven, strict=True))
            print_row(delta, name, f"{boxes:.0f}", f"{seconds:.3f}", wrong)


def plot(curves, seconds, path):
    """The counterpart of the paper's figure 3."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 3.6), layout="constrained")
    by_depth, by_time, by_size = figure.subplots(1, 3)
    for k, (name, (depths, result)) in enumerate(curves.items()):
        style = {"color": f"C{k}", "label": name}
        by_depth.semilogy(np.cumsum([depths[d] for d in range(max(depths) + 1)]), **style)
        elapsed, lower, upper = np.array(result.history).T
        by_time.loglog(elapsed, np.maximum(upper - lower, 1e-12), **style)
        if name in seconds:
            by_size.semilogy(list(seconds[name]), list(seconds[name].values()), "o-", **style)
    by_depth.set(xlabel="depth", ylabel="boxes up to that depth")
    by_time.set(xlabel="wall seconds", ylabel="gap (floored at 1e-12)")
    by_size.set(xlabel="dimension", ylabel="CPU seconds", xticks=list(seconds["qbnb2"]))
    by_depth.legend()
    figure.savefig(path, dpi=80)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="the paper's sizes: a few minutes")
    parser.add_argument("--plot", metavar="PNG", help="where to save the figure")
    options = parser.parse_args(arguments)
    if options.plot:
        try:
            import matplotlib  # noqa: F401
        except ImportError:
            parser.error('--plot needs Matplotlib: pip install ".[plot]"')
    max_boxes = 3_000_000 if options.full else 20_000
    curves = compare_rules(max_boxes)
    seconds = compare_dimensions(range(1, 5 if options.full else 3), max_boxes)
    if options.plot:
        plot(curves, seconds, options.plot)
    dixon_szego(list(PAPER)[: 9 if options.full else 2], max_boxes)
    on_the_boundary(10 if options.full else 2)


if __name__ == "__main__":
    main()
