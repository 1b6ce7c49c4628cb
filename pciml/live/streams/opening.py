"""One way in for streams from every source."""

import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pciml import io
from pciml.errors import InputError
from pciml.live.streams.events import (
    Block,
    Event,
    Header,
    Marker,
    Notice,
    Source,
    Stopped,
    bad_stream,
)
from pciml.live.streams.replay import paced, replay

SILENCE_S = 3  # is told
# How long a stream that is to end by itself waits for samples.
FIRST_WAIT_S, BROKEN_WAIT_S, STOPPED_WAIT_S = 60, 10, 2
MAX_EARLY_MARKERS = 10_000


def open_stream(
    source: str | Path | Source,
    *,
    speed: float = 1,
    follow: bool = False,
    request: io.Request | None = None,
    until_stopped: bool = False,
) -> "Stream":
    """Open a recording, an amplifier's address, or a generator of events such as a simulation.

    A recording or a generator runs at ``speed`` times real time; 0 is as fast as it can.
    ``follow`` reads a BrainVision file that is still being written. ``request`` has the options
    of `read_recording`; its ``channel_names`` also name an amplifier's channels. An amplifier or
    a followed file is waited for without end, unless ``until_stopped`` is set.
    """
    if not speed >= 0:
        raise InputError(f"--speed is {speed:g}. Give 1 for real time, or 0 for no waiting.")
    if isinstance(source, str | Path):
        source = replay(Path(source), request or io.Request())
    return Stream(paced(source, speed or math.inf))


class Stream:
    """Yields a `Header`, then `Block`, `Gap`, `Notice`, `Stopped` and further headers.

    An amplifier does not wait, so iterate in a thread that only saves and hands on. Bytes that
    are not the protocol raise an `InputError`.
    """

    def __init__(self, source: Source, live_name: str = "", until_stopped: bool = False) -> None:
        self._source, self._name, self._until_stopped = source, live_name, until_stopped
        self._stopping = threading.Event()

    def stop(self) -> None:
        """End the iteration, from any thread."""
        self._stopping.set()

    def __iter__(self) -> Iterator[Event]:
        source = _holding_early_markers(self._source)
        try:
            for event in self._timed(source) if self._name else source:
                if event is not None:
                    yield event
                if self._stopping.is_set():
                    return
        except InputError as error:
            if not self._name:
                raise
            raise InputError(f"{self._name}: {error}", error.code) from error
        finally:
            getattr(self._source, "close", list)()

    def _timed(self, source: Source) -> Source:
        """Tell when samples cease and when they return, and end if that was asked for."""
        heard, wait, told = time.monotonic(), FIRST_WAIT_S, False
        for event in source:
            if isinstance(event, Block) and event.samples.size:
                if told:
                    yield Notice("Samples are arriving.")
                yield event
                heard, wait, told = time.monotonic(), BROKEN_WAIT_S, False
                continue
            yield event
            if isinstance(event, Stopped) and wait == BROKEN_WAIT_S:
                heard, wait, told = time.monotonic(), STOPPED_WAIT_S, True
            elif isinstance(event, Header) and wait == STOPPED_WAIT_S:
                heard, wait = time.monotonic(), BROKEN_WAIT_S
            silent = time.monotonic() - heard
            if self._until_stopped and silent > wait:
                if wait == FIRST_WAIT_S:
                    raise InputError(f"No sample came in {wait} s. Start the recording first.")
                return
            if silent > SILENCE_S and not told:
                told = True
                yield Notice(f"No samples are arriving from {self._name}.")


def _holding_early_markers(source: Source) -> Source:
    early: list[Marker] = []
    for event in source:
        if isinstance(event, Header):
            early = []
        elif isinstance(event, Block) and (early or event.markers):
            markers = sorted([*early, *event.markers])
            early = [each for each in markers if each.sample >= event.stop]
            if len(early) > MAX_EARLY_MARKERS:
                raise bad_stream(f"{len(early):,} markers have no samples")
            event = replace(event, markers=tuple(m for m in markers if 0 <= m.sample < event.stop))
        yield event
