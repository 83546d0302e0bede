"""DAC-HC on the five functions of Yang, Tang and Yao, beside PHC and CMA-ES.

python -m examples.papers.dac           # 40 variables, in seconds
python -m examples.papers.dac --full    # the paper's 1000 variables, 3e6 evaluations and 25 runs

All methods get the same number of evaluations. RESOO and DECC-I are not run: the figures for them
are the paper's.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import bnb

# The means of the paper's Table 2.
PAPER = {
    "f1": {"DAC-HC": 0.0, "CMA-ES": 1.35e9, "RESOO": 2.52e11, "DECC-I": 29.7},
    "f2": {"DAC-HC": 1.55, "CMA-ES": 0.0, "RESOO": 1.28e7, "DECC-I": 1.48e3},
    "f3": {"DAC-HC": 778.0, "CMA-ES": 0.0, "RESOO": 3.62e7, "DECC-I": 3.91e4},
    "f4": {"DAC-HC": 3.93e5, "CMA-ES": 2.87e6, "RESOO": 7.80e7, "DECC-I": 1.74e6},
    "f5": {"DAC-HC": 1.13e3, "CMA-ES": 3.36e3, "RESOO": 1.41e12, "DECC-I": 1.17e3},
}
SOLVED = 1e-20  # CMA-ES stops here, before its covariance degenerates
QUICK = {"n": 40, "evals": 3000, "runs": 2, "phc_runs": 1, "cma_runs": 1}
# In 1000 variables, the `cma` package is too slow for this budget.
FULL = {"n": 1000, "evals": 3_000_000, "runs": 25, "phc_runs": 25, "cma_runs": 0}


def functions(n, seed):
    """The paper's functions on [-100, 100]**n, with 20 blocks and a shift of their own."""
    rng = np.random.default_rng(seed)
    shift, order, m = rng.uniform(-80, 80, n), rng.permutation(n), n // 20

    def schwefel(z):
        return np.sum(np.cumsum(z, axis=-1) ** 2)

    def f1(x):
        z = (x - shift)[order]
        return 1e6 * schwefel(z[:m]) + np.sum(z[m:] ** 2)

    def f2(x):
        z = (x - shift)[order]
        return schwefel(z[: n // 2].reshape(-1, m)) + np.sum(z[n // 2 :] ** 2)

    def f3(x):
        return schwefel((x - shift)[order].reshape(-1, m))

    def f4(x):
        return schwefel(x - shift)

    def f5(x):
        z = (x - shift)[order].reshape(-1, m)
        return np.sum(100 * (z[:, :-1] ** 2 - z[:, 1:]) ** 2 + (z[:, :-1] - 1) ** 2)

    return {f.__name__: f for f in (f1, f2, f3, f4, f5)}


def run_dac(f, n, evals, seed, **options):
    """The result, the CPU seconds, and the best value against the evaluations."""
    curve, start = [], time.process_time()
    result = bnb.minimize(
        f,
        [(-100, 100)] * n,
        method=bnb.DAC(evals, **options),
        atol=0,  # or the run would end at 1e-6, proven optimal
        rng=seed,
        callback=lambda result: curve.append((result.nfev, result.fun)),
    )
    return result.fun, time.process_time() - start, np.array(curve)


def run_cma(f, n, evals, seed):
    import cma

    options = {"bounds": [-100, 100], "seed": seed + 1, "verbose": -9}
    start = np.random.default_rng([1, seed]).uniform(-80, 80, n)
    strategy = cma.CMAEvolutionStrategy(start, 40, options)
    while strategy.countevals + strategy.popsize <= evals and strategy.result.fbest > SOLVED:
        points = strategy.ask()
        strategy.tell(points, [f(x) for x in points])
    return strategy.result.fbest


def seconds_a_call(f, n, calls=5000):
    x, start = np.ones(n), time.process_time()
    for _ in range(calls):
        f(x)
    return (time.process_time() - start) / calls


def compare(name, options):
    """Print one function's row, and return a curve each of DAC-HC and PHC."""
    n, evals, step = options.n, options.evals, {"step": options.step}
    most_runs = max(options.runs, options.phc_runs, options.cma_runs)
    instances = [functions(n, seed)[name] for seed in range(most_runs)]
    dac, plain = [], []
    for seed, f in enumerate(instances[: options.runs]):
        plain.append(evals * seconds_a_call(f, n))
        dac.append(run_dac(f, n, evals, seed, **step))
    values, seconds, curves = zip(*dac, strict=True)
    row = f"{name}: DAC-HC {np.mean(values):.3g} (sd {np.std(values):.2g})"
    row += f" in {np.mean(seconds):.3g} s, plain calls alone {np.mean(plain):.3g} s"
    drawn = {"DAC-HC": curves[0]}
    if options.phc_runs:
        chosen = enumerate(instances[: options.phc_runs])
        phc = [run_dac(f, n, evals, seed, complement="own", **step) for seed, f in chosen]
        row += f"; PHC {np.mean([run[0] for run in phc]):.3g}"
        drawn["PHC"] = phc[0][2]
    if options.cma_runs:
        chosen = enumerate(instances[: options.cma_runs])
        row += f"; CMA-ES {np.mean([run_cma(f, n, evals, seed) for seed, f in chosen]):.3g}"
    if (n, evals) == (FULL["n"], FULL["evals"]):
        row += "\n    the paper: " + ", ".join(f"{k} {v:.3g}" for k, v in PAPER[name].items())
    print(row, flush=True)
    return drawn


def plot(curves, path):
    from matplotlib.figure import Figure

    figure = Figure((11, 2.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(curves)), curves, strict=True):
        for label, curve in curves[name].items():
            axes.semilogy(*curve.T, label=label)
        axes.set(title=name, xlabel="evaluations")
    figure.axes[0].set_ylabel("best value")
    figure.axes[0].legend()
    figure.savefig(path, dpi=90)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="the paper's size")
    parser.add_argument("--runs", type=int, help="runs of DAC-HC on each function")
    parser.add_argument("--phc-runs", type=int, help="runs of PHC; 0 for none")
    parser.add_argument("--cma-runs", type=int, help="runs of CMA-ES; 0 for none")
    parser.add_argument("--n", type=int, help="the number of variables, a multiple of 20")
    parser.add_argument("--evals", type=int, help="the evaluations in a run, for every method")
    parser.add_argument("--step", type=float, help="the first step size; the paper's is 1")
    parser.add_argument("--plot", type=Path, help="save the first runs' curves in this file")
    parser.set_defaults(**FULL if parser.parse_args(arguments).full else QUICK)
    options = parser.parse_args(arguments)
    if options.runs < 1 or min(options.phc_runs, options.cma_runs) < 0:
        parser.error("--runs must be at least 1, and the other counts at least 0")
    if options.n < 40 or options.n % 20 or options.evals < 100:
        parser.error("--n must be a multiple of 20 from 40 up, and --evals at least 100")
    run_dac(functions(40, 0)["f1"], 40, 100, 0)  # compile before the clock starts
    print(f"{options.n} variables, {options.evals} evaluations, {options.runs} runs, CPU time")
    curves = {name: compare(name, options) for name in PAPER}
    if options.plot:
        plot(curves, options.plot)


if __name__ == "__main__":
    main()
