"""Finding the pulses in a stream, and cutting a trial around each as soon as it is complete."""

from bisect import insort
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pciml import io
from pciml.cleaning import Pulses, steepness
from pciml.live.streams.events import Block, Gap, Header, Marker

TRIAL_MS = (-504, 404)
# A trigger and an artefact this close are one pulse. A recharge comes within the second span.
SAME_PULSE_MS, RECHARGE_MS = 100, 1100
SEARCH_EVERY_MS, SEARCH_CONTEXT_MS = 50, 300
KEPT_MS = 10_000  # for triggers that come late
NO_TRIGGERS = ("comment", "new segment", "response", "sync")


class Trial(NamedTuple):
    """The stream's channels x times around one pulse, in uV; no samples if it has a ``fault``."""

    sample: int
    samples: np.ndarray
    times_ms: np.ndarray
    fault: str = ""


class Cutter:
    """Takes the events of one recording, and gives its trials in order.

    A pulse is an artefact, a trigger, or both, and the artefact gives its time. ``rows`` are the
    EEG channels.
    """

    def __init__(self, header: Header, rows: np.ndarray, options: Pulses) -> None:
        self.header, self.rows, self.options = header, rows, options
        self.breaks: list[tuple[int, int]] = []  # the start, gaps and bad spans
        self.pulses: list[int] = []
        self.delays_ms: dict[int, float] = {}  # of each pulse that has a trigger, after that
        self.stop = self._searched = self._n_cut = 0
        self._blocks: deque[Block] = deque()
        self._candidates: list[tuple[int, str]] = []  # with the trigger's name, or "" for a jump
        self._peaks: deque[float] = deque(maxlen=20)
        self._trigger = ""  # the name that came with an artefact

    def push(self, event: Block | Gap) -> Iterator[Trial]:
        if isinstance(event, Gap):
            self.breaks.append((event.sample, event.sample))
            return
        if event.samples.size:
            if not self._blocks:
                self.breaks.append((event.first, event.first))
                self._searched = event.first + self._count(SEARCH_CONTEXT_MS)
            self._blocks.append(event)
            self.stop = event.stop
        for marker in event.markers:
            self._take(marker)
        self._search()
        reach = self._count(SAME_PULSE_MS)
        while self._candidates and self._candidates[0][0] + reach <= self.stop:
            self._decide(*self._candidates.pop(0))
        yield from self._cut(self.stop - self._count(TRIAL_MS[1]) - 1)
        while self._blocks and self._blocks[0].stop < self.stop - self._count(KEPT_MS):
            self._blocks.popleft()

    def finish(self) -> Iterator[Trial]:
        """Give the pulses that came too near the end for a whole trial."""
        while self._candidates:
            self._decide(*self._candidates.pop(0))
        yield from self._cut(self.stop)
        self._blocks.clear()

    def is_broken(self, pulse: int) -> bool:
        """Whether the recipe's epoch holds a break. One may be told after the trial was given."""
        first, last = (pulse + self._count(ms) for ms in self.options.epoch_ms)
        return any(first < stop and start <= last for start, stop in self.breaks)

    def doubt(self) -> str:
        """Say if the recipe, which goes by the triggers, would miss pulses; or give ""."""
        delays_ms, n_pulses = list(self.delays_ms.values()), self._n_cut
        remedy = "Check the cable, or use --recipe-set pulses.source=artefact."
        if delays_ms and abs(delay_ms := np.median(delays_ms)) > self.options.cut_ms[1] / 2:
            side = "early" if delay_ms > 0 else "late"
            return f"The triggers are {abs(delay_ms):.0f} ms {side}. {remedy}"
        if delays_ms and n_pulses - len(delays_ms) > 1:  # the last one's may be on its way
            return f"{n_pulses - len(delays_ms)} pulses have no trigger. {remedy}"
        return ""

    def latest(self, span_ms: float) -> np.ndarray:
        """The newest samples. Any thread may call this."""
        return self._span(self.stop - self._count(span_ms), self.stop)[1]

    def _count(self, span_ms: float) -> int:
        return round(span_ms * self.header.sfreq / 1000)

    def _span(self, start: int, stop: int) -> tuple[int, np.ndarray]:
        """What is still kept of a span, in uV, after the number of its first sample."""
        blocks = [each for each in list(self._blocks) if each.stop > start and each.first < stop]
        if not blocks:
            return start, np.empty((len(self.header.channels), 0))
        parts = [each.samples[:, max(0, start - each.first) : stop - each.first] for each in blocks]
        return max(start, blocks[0].first), self.header.microvolts(np.hstack(parts))

    def _steepness(self, start: int, stop: int) -> tuple[int, np.ndarray]:
        first, samples = self._span(start - self._count(SEARCH_CONTEXT_MS), stop)
        if samples.shape[1] < 2:
            return start, np.zeros(0)
        steep = steepness(samples[self.rows])
        for at, _ in self.breaks:  # the step at a join is no pulse
            if first <= at < first + len(steep):
                steep[at - first] = 0
        return max(first, start), steep[max(0, start - first) :]

    def _take(self, marker: Marker) -> None:
        name, wanted = (
            "".join(text.casefold().split()) for text in (marker.name, self.options.event)
        )
        if io.is_gap(name):
            self.breaks.append((marker.sample, marker.sample + marker.length))
        elif self.options.source == "artefact" or marker.sample < self._start():
            return
        elif not wanted or wanted in (name, name.rpartition("/")[2]):
            insort(self._candidates, (marker.sample, marker.name))

    def _start(self) -> int:
        return self.breaks[0][0] if self.breaks else 0

    def _search(self) -> None:
        step = max(1, self._count(SEARCH_EVERY_MS))
        while self._blocks and self._searched + step <= self.stop:
            first, steep = self._steepness(self._searched, self._searched + step)
            if steep.max(initial=0) > self.options.min_slope_ratio:
                insort(self._candidates, (first + int(steep.argmax()), ""))
            self._searched += step

    def _decide(self, sample: int, trigger: str) -> None:
        """Take a trigger or a jump for a new pulse, for a known one, or for none."""
        reach = self._count(SAME_PULSE_MS)
        pulse = next((at for at in reversed(self.pulses) if abs(sample - at) <= reach), None)
        if pulse is None:
            first, steep = self._steepness(sample - reach, sample + reach)
            peak = steep.max(initial=0)
            if self._is_artefact(sample, peak):
                self._peaks.append(peak)
                pulse = first + int(np.argmax(steep > peak / 4))
            elif trigger and self._marks_pulses(trigger):
                pulse = sample
            else:
                return
            self.pulses.append(pulse)
        if trigger and pulse not in self.delays_ms:
            self.delays_ms[pulse] = (pulse - sample) * 1000 / self.header.sfreq
            self._trigger = trigger if self._peaks else ""

    def _is_artefact(self, sample: int, peak: float) -> bool:
        """Pulses are alike, and steeper than the movements and recharge spikes among them."""
        soon = self.pulses and abs(sample - self.pulses[-1]) < self._count(RECHARGE_MS)
        if self._peaks and (soon or len(self._peaks) > 2) and peak < np.median(self._peaks) / 3:
            return False
        return peak > self.options.min_slope_ratio and not (soon and not self._peaks)

    def _marks_pulses(self, name: str) -> bool:
        """Whether a trigger counts without an artefact, as when the amplifier holds its input."""
        if self._trigger:
            return name == self._trigger
        return bool(self.options.event) or not name.casefold().startswith(NO_TRIGGERS)

    def _cut(self, last_pulse: int) -> Iterator[Trial]:
        before, after = map(self._count, TRIAL_MS)
        times_ms = np.arange(before, after + 1) * 1000 / self.header.sfreq
        while self._n_cut < len(self.pulses) and (pulse := self.pulses[self._n_cut]) <= last_pulse:
            self._n_cut += 1
            samples = self._span(pulse + before, pulse + after + 1)[1]
            if samples.shape[1] < len(times_ms) or not np.isfinite(samples[self.rows]).all():
                yield Trial(pulse, np.empty(0), times_ms, "samples are missing")
            else:
                yield Trial(pulse, samples.astype(np.float32), times_ms)
