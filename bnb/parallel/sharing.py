"""Share out one step of a search, between threads or over a cluster."""

import threading
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bnb.search.loop import Search

# Threads wait for each other at the end of a step, so it should hold many batches for each.
_STEP_SECONDS = 0.2
_STEP_BATCHES = 32


def share_step(search: "Search") -> bool:
    """Do a step with the run's workers. Return `False` if it is better done in this thread."""
    run = search.run
    if run.cluster is not None:
        return run.cluster.step(search)
    count = min(run.threads.count, search.pool.size // search.batch_size)
    if count < 2 or run.budget.limit_reached():
        return False
    run.threads.map(_ThreadedStep(search, count).work, range(count))
    return True


class _ThreadedStep:
    """Threads take batches from the pool under a lock, and bound them outside it.

    Outside the lock they share the incumbent, whose every state is a proven bound, and counters
    that only steer effort. No batch is in flight once the step is over.
    """

    def __init__(self, search: "Search", count: int) -> None:
        self._search, self._lock = search, threading.Lock()
        self._deadline = time.perf_counter() + _STEP_SECONDS
        self._boxes_left = min(
            search.run.budget.boxes_left, _STEP_BATCHES * count * search.batch_size
        )

    def work(self, _: int) -> None:
        search, pool = self._search, self._search.pool
        try:
            while True:
                with self._lock:
                    if self._boxes_left < 1 or not pool.size:
                        return
                    boxes = pool.pop(int(min(search.batch_size, self._boxes_left)))
                    self._boxes_left -= boxes.size
                outcome = search.process(boxes)
                with self._lock:
                    search.absorb(outcome)
                if search.run.budget.is_late or time.perf_counter() > self._deadline:
                    return
        finally:
            with self._lock:
                self._boxes_left = 0  # when one thread stops, all do
