"""What a second thread gains RDIS. It measures wall time, so it needs two idle cores.

Run: python -m examples.papers.rdis_threads [--full]
"""

import argparse
import time

import numpy as np

import bnb
from examples.papers.rdis_bundle_adjustment import bundle_adjustment
from examples.papers.rdis_comparison import run_script, warm_up
from examples.papers.rdis_files import DATA, read_scene
from examples.papers.rdis_side_chains import load
from examples.papers.rdis_sinusoid import sinusoid


def timed(f, bounds, start, passes, workers):
    """The wall and CPU seconds after the first value, so without recording, and the last value."""
    times = []

    def watch(result):
        if result.x is not None:
            times.append((time.perf_counter(), time.process_time()))

    options = {"x0": start, "workers": workers, "callback": watch, "progress": False}
    result = bnb.minimize(f, bounds, method=bnb.RDIS(passes=passes), **options)
    return *np.subtract(times[-1], times[0]), result.upper


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="run the full size")
    full, rng = parser.parse_args(argv).full, np.random.default_rng(0)
    f, bounds = sinusoid(11 if full else 5, arity=4)
    problems = {"sinusoid, one pass": (f, bounds, rng.uniform(*bounds.T), 1)}
    if full:
        f, start = bundle_adjustment(read_scene(DATA / "ladybug-49-7776.txt"))
        problems["Ladybug, descent"] = f, [(None, None)] * len(start), start, 0
        f = load(DATA / "pdb" / "7DDO.pdb")
        problems["7DDO, descent"] = f, f.bounds, rng.uniform(*f.bounds.T), 0
    warm_up()
    rows = {}
    for name, problem in problems.items():
        for workers in (1, 2):
            wall, cpu, value = rows[name, workers] = timed(*problem, workers)
            print(f"{name}, workers={workers}: {wall:.1f} s, {cpu:.1f} CPU s, to {value:,.1f}")
    return rows


if __name__ == "__main__":
    run_script(main)
