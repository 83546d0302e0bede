"""Prove fits of differential equations and recurrences, and check each against a multistart.

    python -m examples.benchmarks.dynamics_race                    # all, on seeds 0 and 1
    python -m examples.benchmarks.dynamics_race pendulum --seeds 2 --evolution

Times are CPU seconds for the whole call, without the one-off compile.
"""

import argparse
import time

import scipy.optimize

from examples.benchmarks.dynamics import DYNAMICS, RECURRENCES
from examples.benchmarks.field import FIELD
from examples.benchmarks.field_race import multistart, solve

PROBLEMS = DYNAMICS | RECURRENCES | {"garch": FIELD["garch"]}
_SOLVER_ERROR = 1e-7  # of a value that SciPy's solvers compute


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--starts", type=int, default=3)
    parser.add_argument("--evolution", action="store_true", help="run differential evolution too")
    options = parser.parse_args()
    for name in options.names:
        for seed in options.seeds:
            f, bounds = PROBLEMS[name](seed)
            result, best = (
                solve({"f": f, "bounds": bounds}, options.seconds),
                multistart(f, bounds, max(options.starts, 1)),
            )
            best = min(best, scipy.optimize.minimize(f, result.x, bounds=bounds).fun)
            verdict = "proven" if result.certified else result.status.name
            if result.lower > best + _SOLVER_ERROR * abs(best):
                verdict = "WRONG"
            line = f"{name:22} {seed} {verdict:10} {result.time:6.2f} s {result.nboxes:7} boxes"
            line += f"  {result.upper:.7g} (local solves: {best:.7g})"
            if options.evolution:
                began = time.process_time()
                found = scipy.optimize.differential_evolution(f, bounds, seed=seed).fun
                line += f"  evolution {found:.7g} in {time.process_time() - began:.1f} s"
            print(line, flush=True)


if __name__ == "__main__":
    main()
