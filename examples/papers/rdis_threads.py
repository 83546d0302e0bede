"""What a second thread gains in RDIS's search. It measures wall time, so it needs two idle cores.

Run: python -m examples.papers.rdis_threads [--full]
"""

import argparse
import time
from contextlib import closing

import numpy as np

import bnb
from bnb.reading.statement import Statement
from bnb.solvers.heuristics.rdis.conjugate_gradients import conjugate_gradients
from bnb.solvers.heuristics.rdis.levenberg_marquardt import levenberg_marquardt
from bnb.solvers.heuristics.rdis.objective import Objective
from bnb.solvers.heuristics.rdis.recursion import Recursion
from bnb.support.threads import Threads
from examples.papers.rdis_bundle_adjustment import bundle_adjustment
from examples.papers.rdis_comparison import run_script, warm_up
from examples.papers.rdis_files import DATA, read_scene
from examples.papers.rdis_side_chains import load
from examples.papers.rdis_sinusoid import sinusoid


def timed(objective, start, work, workers):
    """The wall and CPU seconds that a fixed amount of counted work takes, and the value then."""
    rng, objective.work = np.random.default_rng(0), 0
    x = rng.uniform(objective.lo, objective.hi) if start is None else start.copy()
    optimizer = levenberg_marquardt if objective.is_sum_of_squares else conjugate_gradients
    recursion = Recursion(objective, x, optimizer, 1e-8, bnb.RDIS(), rng)

    def steps():
        yield from recursion.first_descent()
        while True:
            yield from recursion.make_pass()

    with closing(Threads(workers)) as objective.threads:
        wall, cpu = time.perf_counter(), time.process_time()
        next(None for _ in steps() if objective.work > work)
        return (
            time.perf_counter() - wall,
            time.process_time() - cpu,
            recursion.whole.values(x).sum(),
        )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="run the full size")
    full = parser.parse_args(argv).full
    problems = {"sinusoid": (*sinusoid(11 if full else 8, arity=12), None, 1e9 if full else 1e8)}
    if full:
        f, start = bundle_adjustment(read_scene(DATA / "ladybug-49-7776.txt"))
        problems["Ladybug"] = f, [(None, None)] * len(start), start, 3e9
        f = load(DATA / "pdb" / "7DDO.pdb")
        problems["7DDO"] = f, f.bounds, None, 3e9
    warm_up()
    rows = {}
    for name, (f, bounds, start, work) in problems.items():
        objective = Objective(Statement(f, bounds, (), 1.0, None, (), None).problem)
        for workers in (1, 2, 1, 2):
            wall, cpu, value = rows[name, workers] = timed(objective, start, work, workers)
            print(f"{name}, workers={workers}: {wall:.2f} s, {cpu:.2f} CPU s, to {value:,.1f}")
    return rows


if __name__ == "__main__":
    run_script(main)
