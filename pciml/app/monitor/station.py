"""The monitor's work. One thread reads, saves and cuts, and waits for none of the others."""

import queue
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from pciml import live
from pciml.app.monitor.folder import Folder
from pciml.cleaning import Recipe
from pciml.errors import InputError, listening
from pciml.quality import FEWEST_PLACED

IDLE_S, NOTICE_S = 0.3, 15
MOST_WAITING = 20  # trials of a recording that is replayed; an amplifier cannot be made to wait


@dataclass(eq=False)
class Take:
    """An attempt with its recording. ``state`` is "running", "ended" or "left out"."""

    number: int
    writer: live.Writer
    cutter: live.Cutter
    attempt: live.Attempt
    state: str = "running"
    listed: bool = False
    curve: dict[int, float] = field(default_factory=dict)  # PCI^ST by the number of good trials


class Station:
    """Reads a stream once its ``reader`` is started. `pulses` gives what each pulse shows."""

    def __init__(
        self, stream: live.Stream, folder: Folder, recipe: Recipe, site: str, *,
        eeg_channels: list[str] | None = None, may_wait: bool = False,
    ) -> None:  # fmt: skip
        self.stream, self.folder, self.recipe, self.site = stream, folder, recipe, site
        self.takes: list[Take] = []
        self._told: deque[tuple[float, str]] = deque(maxlen=3)
        self._last_samples = 0.0
        self.cap: live.Cap | None = None
        self.sheet: Path | None = None
        self.sheet_state = ""  # or "working", "ready" or "failed"
        self.failure: Exception | None = None
        self._eeg_channels, self._may_wait, self._followed = eeg_channels or None, may_wait, True
        self._trials = queue.SimpleQueue[tuple[Take, live.Trial]]()
        self._wishes = queue.SimpleQueue[tuple[str, bool]]()
        self._sheets = ThreadPoolExecutor(1)
        self._take: Take | None = None
        self.reader = threading.Thread(target=self._read, daemon=True)

    def notices(self) -> list[str]:
        """What was told lately. It stays for as long as no samples come."""
        return [text for when, text in list(self._told) if when > self._last_samples - NOTICE_S]

    def tell(self, text: str) -> None:
        if text not in self.notices()[-1:]:
            self._told.append((time.monotonic(), text))
            print(f"Note: {text}", file=sys.stderr, flush=True)

    def next_attempt(self, site: str, keep: bool = True) -> None:
        """End the attempt at the next block, and start one at ``site``."""
        if self.cap is None or not self.reader.is_alive():
            raise InputError("No samples are arriving, so there is no attempt to end.")
        self.cap.place_of(site)
        self._wishes.put((site, keep))

    def pulses(self, when_idle: Callable[[], None] = lambda: None) -> Iterator[Take]:
        """Yield the attempt after each of its pulses, until the stream has ended."""
        last = None
        try:
            while self.reader.is_alive() or not self._trials.empty():
                try:
                    take, trial = self._trials.get(timeout=IDLE_S)
                except queue.Empty:
                    when_idle()
                    continue
                if last and last is not take:
                    last.attempt.forget_trials()
                take.attempt.add(trial)
                yield (last := take)
        finally:
            self._followed = False

    def close(self) -> None:
        """Stop reading, wait for the last sheet, and raise what has ended the reading."""
        self._followed = False
        self.stream.stop()
        if self.reader.is_alive():
            self.reader.join()
        if self.sheet_state == "working":
            self.tell("Everything is saved. Waiting for the sheet.")
        self._sheets.shutdown()
        if self.failure:
            raise self.failure

    def _read(self) -> None:
        try:
            with listening(self.tell):
                try:
                    for event in self.stream:
                        self._handle(event)
                finally:
                    self._end()
        except Exception as error:
            self.failure = error
            self._told.append((time.monotonic(), str(error)))

    def _handle(self, event: live.Event) -> None:
        if isinstance(event, live.Notice):
            self.tell(event.text)
        elif isinstance(event, live.Stopped):
            self._end()
        elif isinstance(event, live.Header):
            self._restart(event)
        else:
            while not self._wishes.empty():
                self.site, keep = self._wishes.get()
                self._end(keep)
            if isinstance(event, live.Block) and event.samples.size:
                self._last_samples = time.monotonic()
                if self._take is None:
                    self._begin()
            if isinstance(event, live.Gap):
                self.tell(f"There is a gap in the EEG: {event.cause}.")
            if take := self._take:
                take.writer.write(event)
                self._hand_on(take, take.cutter.push(event))

    def _restart(self, header: live.Header) -> None:
        if self.cap:
            self._end()
            self.tell("The stream has started again, and so has a new attempt.")
        self.header, self.cap = header, live.Cap(header, self._eeg_channels)
        self.cap.place_of(self.site)
        if pd.notna(self.cap.positions[:, 0]).sum() < FEWEST_PLACED:
            self.tell(
                f"Under {FEWEST_PLACED} channels have a known position, so no response can be "
                "found under the coil. Give their standard names with --channel-names."
            )

    def _begin(self) -> None:
        assert self.cap and self.recipe.pulses
        number, path = self.folder.next_recording()
        cutter = live.Cutter(self.header, self.cap.rows, self.recipe.pulses)
        attempt = live.Attempt(self.cap, self.site, self.recipe, cutter.is_broken)
        self._take = Take(number, live.Writer(path, self.header), cutter, attempt)
        self.takes.append(self._take)

    def _hand_on(self, take: Take, trials: Iterator[live.Trial]) -> None:
        for trial in trials:
            while self._may_wait and self._followed and self._trials.qsize() > MOST_WAITING:
                time.sleep(0.01)
            if self._followed:
                self._trials.put((take, trial))
            if not take.listed:
                take.listed = True
                self.folder.enter(take.writer.path, take.attempt.site)

    def _end(self, keep: bool = True) -> None:
        take, self._take = self._take, None
        if take is None:
            return
        take.writer.close()
        self._hand_on(take, take.cutter.finish())
        take.state = "ended" if keep else "left out"
        if doubt := take.cutter.doubt():
            self.tell(doubt)
        if take.listed and not keep:
            self.folder.leave_out(take.writer.path)
        elif len(take.cutter.pulses) >= self.recipe.trials.min_good:
            self.sheet_state = "working"
            self._sheets.submit(self._make_sheet, self.folder.table)
        elif take.listed:
            least = self.recipe.trials.min_good
            self.tell(f"Attempt {take.number} is saved. A sheet needs {least} pulses or more.")

    def _make_sheet(self, finished: pd.DataFrame) -> None:
        self.sheet_state = "working"
        try:
            self.sheet = self.folder.make_sheet(finished)
        except (InputError, OSError) as error:
            self.sheet_state = "failed"
            self.tell(str(error))
        else:
            self.sheet_state = "ready"
            print(f"Sheet: {self.sheet}", file=sys.stderr, flush=True)
