"""Measure the speed-up from threads and from Dask workers, and a run under a memory cap.

    python -m examples.benchmarks.scaling [threads] [dask] [memory] [--workers 2] [--repeats 3]

Speed-ups are in wall time, so they need as many idle cores as workers. Needs the `dask` extra.
"""

import argparse
import multiprocessing
import os
import threading
import time

import numpy as np
import psutil

import bnb

MIB = 2**20


def waves(n, count, reach, seed=0):
    """A sum of plane waves, each of which reads every variable."""
    rng = np.random.default_rng(seed)
    directions, phases = rng.normal(size=(count, n)), rng.uniform(0, 2 * np.pi, count)
    return lambda x: np.sum(np.sin(directions @ x + phases)), [(-reach, reach)] * n


DENSE = waves(6, 24, 3.2)  # by the plain search, since the one over ridges hardly uses its workers
HOPELESS = waves(12, 24, 10.0)


def fastest(repeats, workers):
    """The least wall time to prove the dense problem, after a short run that loads the kernels."""
    bnb.minimize(*DENSE, method="interval", workers=workers, max_time=3, progress=False)
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        result = bnb.minimize(*DENSE, method="interval", workers=workers, progress=False)
        runs.append((time.perf_counter() - wall, time.process_time() - cpu, result.nboxes))
        assert result.certified, result
    return min(runs)


def report(name, run, alone):
    wall, cpu, boxes = run
    print(
        f"{name:>16}: {wall:5.1f} s, {alone[0] / wall:.2f}x, {boxes:,} boxes, "
        f"{cpu:.1f} s of CPU in this process"
    )


def side_by_side(count, repeats, alone):
    """Cores may share caches or execution units, so separate solves show the best possible."""
    with multiprocessing.get_context("spawn").Pool(count) as pool:
        walls = [run[0] for run in pool.starmap(fastest, [(repeats, 1)] * count)]
    speed = sum(alone[0] / wall for wall in walls)
    print(f"{'the ceiling':>16}: {speed:.2f}x, from {count} processes that each solve it alone")


def with_dask(count, repeats, alone):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # for its health page
    with LocalCluster(n_workers=count, **local) as cluster, Client(cluster) as client:
        report(f"{count} Dask workers", fastest(repeats, client), alone)
        # Everything on the loopback interface counts, each hop of a message again.
        before = psutil.net_io_counters(pernic=True)
        result = bnb.minimize(*DENSE, workers=client, progress=False)
        after = psutil.net_io_counters(pernic=True)
    sent = sum(after[nic].bytes_sent - before[nic].bytes_sent for nic in {"lo", "lo0"} & set(after))
    rate, each = sent / MIB / count / result.time, sent / result.nboxes
    print(f"{'traffic':>16}: {rate:.1f} MiB/s for each worker, {each:.0f} bytes for each box")


def under_memory_cap(seconds):
    bnb.minimize(*HOPELESS, max_boxes=1000, progress=False)  # loads LLVM and the kernels
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    result = bnb.minimize(*HOPELESS, max_memory=100 * MIB, max_time=seconds, progress=False)
    done.set()
    print(
        f"{'100 MiB cap':>16}: {result.status.name} after {result.time:.0f} s and "
        f"{result.nboxes:,} boxes; the process grew by {(max(sizes) - sizes[0]) / MIB:.0f} MiB"
    )


def main():
    known = ["memory", "threads", "dask"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"some of {known}; by default all")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=60, help="of the memory run")
    options = parser.parse_args()
    if not (parts := set(options.parts or known)) <= set(known):
        parser.error(f"the parts are {known}")
    print(f"{os.cpu_count()} cores, load average {psutil.getloadavg()[0]:.1f}")
    if "memory" in parts:  # first, while the process has no freed memory to reuse
        under_memory_cap(options.seconds)
    if parts - {"memory"}:
        alone = fastest(options.repeats, 1)
        report("one thread", alone, alone)
        side_by_side(options.workers, options.repeats, alone)
    if "threads" in parts:
        report(f"{options.workers} threads", fastest(options.repeats, options.workers), alone)
    if "dask" in parts:
        with_dask(options.workers, options.repeats, alone)


if __name__ == "__main__":
    main()
