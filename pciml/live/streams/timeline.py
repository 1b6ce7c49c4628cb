"""From a sender's own count of samples to blocks, gaps and markers that are in step."""

import heapq
from collections import deque
from collections.abc import Iterable

import numpy as np

from pciml import io
from pciml.live.streams.events import Block, Gap, Marker, Source, bad_stream

MAX_EARLY_MARKERS = 100_000


class Timeline:
    """Takes samples and markers by the sender's index, which jumps where samples were lost."""

    def __init__(self) -> None:
        self.expected = 0  # the index that would follow without a gap
        self._given = 0
        self._runs: deque[tuple[int, int]] = deque(maxlen=1000)  # first index, and its number
        self._early: list[Marker] = []

    def mark(self, markers: Iterable[Marker]) -> None:
        """Keep markers for the next block that reaches their samples."""
        for marker in markers:
            heapq.heappush(self._early, marker)
            if len(self._early) > MAX_EARLY_MARKERS:
                raise bad_stream(f"over {MAX_EARLY_MARKERS:,} markers have no samples")

    def give(self, index: int, samples: np.ndarray, cause: str = "") -> Source:
        """Yield what has become due. ``cause`` is that of a gap before these samples."""
        first = self._given
        if samples.size:
            if index != self.expected and first:
                yield Gap(first, cause)
            if index != self.expected or not first:
                self._runs.append((index, first))
            self.expected, self._given = index + samples.shape[1], first + samples.shape[1]
        markers = []
        while self._early and self._early[0].sample < self.expected:
            marker = heapq.heappop(self._early)
            at = self._number(marker.sample)
            if at >= 0 and not io.is_join(marker.name):
                markers.append(marker._replace(sample=at))
            elif at > 0:
                if at > first:
                    yield Block(first, samples[:, : at - first])
                    first, samples = at, samples[:, at - first :]
                yield Gap(at, "the recording has a join")
        if samples.size or markers:
            yield Block(first, samples, tuple(markers))

    def _number(self, index: int) -> int:
        """A lost sample gets the number that follows the gap, where no trial can be cut."""
        end = self._given
        for start, number in reversed(self._runs):
            if index >= start:
                return min(number + index - start, end)
            end = number
        return -1
