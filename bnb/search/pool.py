"""The boxes that wait for their turn."""

import heapq
from collections.abc import Iterator

import numpy as np

from bnb.search.boxes import Boxes
from intervalad.engine import Floats


class Pool:
    """A heap of chunks of boxes, so that best-first order costs no Python step for each box."""

    def __init__(self, chunk_size: int) -> None:
        self.chunk_size = chunk_size
        self.size = self.nbytes = 0
        self._heap: list[tuple[float, int, Boxes]] = []
        self._age = 0

    def __iter__(self) -> Iterator[Boxes]:
        return (chunk for _, _, chunk in self._heap)

    @property
    def best_rank(self) -> float:
        return self._heap[0][0] if self._heap else np.inf

    def push(self, boxes: Boxes, ranks: Floats) -> None:
        """Add boxes. Low ranks come out first and, on a tie, new boxes: that dives at a pole."""
        if boxes.size > self.chunk_size:
            order = np.argsort(ranks, kind="stable")
            for start in range(0, boxes.size, self.chunk_size):
                chunk = order[start : start + self.chunk_size]
                self.push(boxes.take(chunk), ranks[chunk])
        elif boxes.size:
            self._age -= 1
            heapq.heappush(self._heap, (float(ranks.min()), self._age, boxes))
            self.size, self.nbytes = self.size + boxes.size, self.nbytes + boxes.nbytes

    def pop(self, count: int) -> Boxes:
        """Remove about the best `count` boxes, and no more. The pool must not be empty."""
        parts: list[Boxes] = []
        while self._heap and count > 0:
            rank, age, chunk = heapq.heappop(self._heap)
            if chunk.size > count:
                heapq.heappush(self._heap, (rank, age, chunk.take(np.arange(count, chunk.size))))
                chunk = chunk.take(np.arange(count))
            parts.append(chunk)
            count -= chunk.size
        boxes = Boxes.join(parts)
        self.size, self.nbytes = self.size - boxes.size, self.nbytes - boxes.nbytes
        return boxes
