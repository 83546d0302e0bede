"""The work that a solve has done, against its limits. Subproblems share their parent's."""

import math
import threading
import time

from bnb.result import Status
from intervalad.engine import compile_seconds


class Budget:
    """Counts work from the moment it is made."""

    def __init__(
        self,
        max_time: float | None = None,
        max_boxes: float | None = None,
        max_memory: float | None = None,
    ) -> None:
        self.max_time = math.inf if max_time is None else max_time
        self.max_boxes = math.inf if max_boxes is None else max_boxes
        self.max_memory = math.inf if max_memory is None else max_memory
        self.nfev = self.nit = self.nboxes = 0
        self._origin = time.perf_counter() - compile_seconds()
        self._lock = threading.Lock()

    def spend(self, *, nfev: int = 0, nboxes: int = 0) -> None:
        """Count work. Unlike `+=`, this loses nothing when threads do it at once."""
        with self._lock:
            self.nfev += nfev
            self.nboxes += nboxes

    @property
    def elapsed(self) -> float:
        """Seconds so far, without the one-off compile."""
        return max(time.perf_counter() - compile_seconds() - self._origin, 0.0)

    @property
    def is_late(self) -> bool:
        """Whether long inner loops should give up now."""
        return self.elapsed >= self.max_time

    @property
    def boxes_left(self) -> float:
        return self.max_boxes - self.nboxes

    def limit_reached(self) -> Status | None:
        if self.boxes_left < 1:
            return Status.BOX_LIMIT
        return Status.TIME_LIMIT if self.is_late else None
