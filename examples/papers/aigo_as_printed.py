"""Labbe and Del Prete's Algorithm 2 as printed, with its penalty and SciPy's BFGS, and Figure 3.

It takes the means from `method="aigo"`, and is as slow as the paper's own Python.

Run: python -m examples.papers.aigo_as_printed [--full] [--plot figure3.png]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import scipy.optimize

import bnb
from bnb.reading.statement import Statement
from bnb.solvers.heuristics.aigo.means import box_mean, build_means
from bnb.support.budget import Budget
from examples.papers.aigo import EDGE, RIVALS, race, sampling, sextic_chain

BETA, GAMMA, ZETA = 0.9, 1.05, 1e7  # within the paper's ranges
# The paper does not give its least half-width. It stops where their geometric mean is 0.25.
FLOORS = (0.05, 0.245)
MOMENTS = np.arange(1, 51) / 50  # shares of a run


def algorithm_2(f, n, floor):
    """The centre at each of the `MOMENTS`, and the run's CPU time."""
    graph = Statement(f, [(-EDGE, EDGE)] * n, (), 1.0, None, (), None).problem.graph
    means = build_means(graph, np.zeros(n), np.full(n, EDGE), Budget())

    def mean(centre, half):
        slopes = np.empty((2, n))
        return box_mean(means, centre / EDGE, half / EDGE, slopes), *slopes / EDGE

    def penalised(half, centre, size):
        half = np.maximum(half, floor)
        (value, _, slopes), volume = mean(centre, half), np.prod(2 * half)
        gradient = volume * (slopes + (value - 2 * ZETA * (size - volume)) / half)
        return volume * value + ZETA * (size - volume) ** 2, gradient

    centre, half, size = np.zeros(n), np.full(n, EDGE), (2 * EDGE) ** n
    mean(centre, half)  # loads the kernel
    centres, times, began = [], [], time.process_time()
    while size > 0.5**n:
        value, slopes, _ = mean(centre, half)
        step = 0.5 * slopes * np.min(half / np.abs(slopes))
        for _ in range(20):  # Armijo's line search
            if mean(centre - step, half)[0] <= value - 0.3 * step @ slopes:
                break
            step /= 2
        centre, half = centre - step, np.maximum(half - BETA * np.abs(step), floor)
        size = min(np.prod(2 * half), size / GAMMA)
        options = {"args": (centre, size), "jac": True, "options": {"maxiter": 2}}
        half = np.maximum(scipy.optimize.minimize(penalised, half, **options).x, floor)
        centres.append(centre)
        times.append(time.process_time() - began)
    return np.array(centres)[np.searchsorted(times, MOMENTS * times[-1])], times[-1]


def compare(n, seed):
    """Each floor's excess in percent, when the answer settled, and each method's scores."""
    f, excess = sextic_chain(n, seed), []
    least = bnb.minimize(f, [(-EDGE, EDGE)] * n).upper
    for floor in FLOORS:
        with np.errstate(all="ignore"):
            centres, seconds = algorithm_2(f, n, floor)
        excess.append(100 * (1 - scipy.optimize.minimize(f, centres[-1]).fun / least))
    # The answer at a moment is the local minimum below the centre. These descents are not timed.
    answers = np.array([scipy.optimize.minimize(f, centre).fun for centre in centres])
    is_final = np.minimum.accumulate(answers) <= answers.min() + 1e-6
    curves = {"Algorithm 2": np.minimum.accumulate(answers)}
    for name, rival in RIVALS.items():
        values, took = race(rival, f, n, seed, seconds)
        # Calls are taken to be evenly spaced in time.
        calls = np.minimum(MOMENTS * seconds / took * len(values), len(values) - 1).astype(int)
        curves[name] = np.minimum.accumulate(values)[calls]
    curves["proven minimum"] = np.full(len(MOMENTS), least)
    samples, _ = race(sampling, f, n, seed, seconds)
    scale = samples.mean() - samples.min()
    scores = {name: (curve - samples.mean()) / scale for name, curve in curves.items()}
    return excess, MOMENTS[is_final.argmax()], seconds, scores


def plot(panels, path):
    from matplotlib.figure import Figure

    figure = Figure((10, 3.4), layout="constrained")
    for axes, n in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        settled, scores = panels[n]
        for name, curve in scores.items():
            axes.plot(100 * MOMENTS, curve, "k--" if name == "proven minimum" else "-", label=name)
        axes.axvline(100 * settled, color="black", linewidth=0.8)
        axes.set(title=f"{n} variables", xlabel="% of Algorithm 2's time", ylabel="score")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="26 and 50 variables, four functions")
    parser.add_argument("--plot", type=Path, help="save the scores against time in this file")
    options = parser.parse_args(arguments)
    sizes, functions = ((26, 50), 4) if options.full else ((5,), 1)
    panels = {}
    for n in sizes:
        excess, settled, seconds, scores = zip(
            *(compare(n, seed) for seed in range(functions)), strict=True
        )
        curves = {name: np.mean([row[name] for row in scores], axis=0) for name in scores[0]}
        panels[n] = np.mean(settled), curves
        print(f"n = {n}: {np.mean(seconds):.1f} CPU s, settled after {np.mean(settled):.0%}")
        for floor, values in zip(FLOORS, np.transpose(excess), strict=True):
            print(f"  floor {floor}: {values.mean():.1f}% above the minimum, {values.round(1)}")
        for name, curve in curves.items():
            print(
                f"  {name:24} score {curve[5]:5.2f} after {MOMENTS[5]:.0%}, {curve[-1]:5.2f} last"
            )
    if options.plot:
        plot(panels, options.plot)
    return panels


if __name__ == "__main__":
    main()
