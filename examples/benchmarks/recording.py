"""Time the recording of small and large objectives, with its check against the plain function."""

import math
import time
import tracemalloc

import numpy as np

from intervalad.engine import bind, trace

BOX = np.zeros(3), np.full(3, 2.0)


def camel(x):
    a, b = x[:2]
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def numpy_fit(rows):
    t = np.linspace(0, 1, rows)
    y = np.sin(t)
    return lambda p: np.sum((p[0] * np.exp(-p[1] * t) + p[2] - y) ** 2)


def python_fit(rows):
    data = [(t, math.sin(t)) for t in np.linspace(0, 1, rows).tolist()]
    return lambda p: sum((p[0] * math.exp(-p[1] * t) + p[2] - y) ** 2 for t, y in data)


def recurrence(x):
    value = x[0]
    for _ in range(100_000):
        value = 0.5 * value + x[1]
    return value


def measure(f, repeats):
    """The operations, the least CPU time in seconds, and the peak memory in bytes."""
    seconds = math.inf
    for _ in range(repeats):
        start = time.process_time()
        graph = trace(bind(f, 3), box=BOX).graph
        seconds = min(seconds, time.process_time() - start)
    tracemalloc.start()
    trace(bind(f, 3), box=BOX)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return len(graph), seconds, peak


def main():
    for name, f, repeats in [
        ("six-hump camel", camel, 30),
        *((f"NumPy fit, {rows:,} rows", numpy_fit(rows), 3) for rows in (10**4, 10**5, 333_333)),
        *((f"Python fit, {rows:,} rows", python_fit(rows), 2) for rows in (10**4, 10**5)),
        ("loop of 100,000 steps", recurrence, 2),
    ]:
        operations, seconds, peak = measure(f, repeats)
        print(f"{name:26} {operations:>10,} nodes {seconds * 1e3:9.2f} ms {peak / 1e6:7.2f} MB")


if __name__ == "__main__":
    main()
