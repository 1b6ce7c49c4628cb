"""One way in for streams from every source."""

import math
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from pciml import io
from pciml.errors import InputError, suggest
from pciml.live.streams.events import Block, Event, Header, Notice, Source, Stopped
from pciml.live.streams.growing import growing
from pciml.live.streams.lsl import lsl
from pciml.live.streams.neurone import JOIN_PORT, Reader, neurone
from pciml.live.streams.rda import rda
from pciml.live.streams.replay import paced, replay

SILENCE_S = 3  # is told
# How long a stream that is to end by itself waits for samples.
FIRST_WAIT_S, BROKEN_WAIT_S, STOPPED_WAIT_S = 60, 10, 2
_FORMS = {
    "rda": ("rda://HOST:PORT", ()),
    "neurone": ("neurone://HOST:PORT[?amplifier=HOST&uv=0.1]", ("amplifier", "uv")),
    "lsl": ("lsl://NAME[?markers=NAME]", ("markers",)),
}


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
    request = request or io.Request()
    if isinstance(source, str) and "://" in source:
        return Stream(_amplifier(source, request.channel_names), source, until_stopped)
    if isinstance(source, str | Path):
        if follow:
            return Stream(growing(Path(source)), Path(source).name, until_stopped)
        source = replay(Path(source), request)
    return Stream(paced(source, speed or math.inf))


def _amplifier(address: str, names: list[str] | None) -> Source:
    scheme, _, rest = address.partition("://")
    place, _, query = rest.partition("?")
    if (scheme := scheme.lower()) not in _FORMS:
        raise InputError(f"{address}: The kind of source is unknown. {suggest(scheme, _FORMS)}")
    form, known = _FORMS[scheme]
    try:
        options = dict(parse_qsl(query, strict_parsing=True))
        if not place or options.keys() - known:
            raise ValueError
        if scheme == "lsl":
            return lsl(unquote(place), options.get("markers"), names)
        if scheme == "rda":
            return rda(*_host_and_port(place))
        asked = _host_and_port(options["amplifier"], JOIN_PORT) if "amplifier" in options else None
        if (uv := float(options["uv"]) if "uv" in options else None) is not None and not uv > 0:
            raise ValueError
        return neurone(_host_and_port(place), asked, Reader(names, uv))
    except ValueError:
        raise InputError(f"{address}: Write it as {form}. No address is assumed.") from None


def _host_and_port(text: str, default_port: int = 0) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not (parts.hostname and parts.hostname.encode("idna") and (parts.port or default_port)):
        raise ValueError
    return parts.hostname, parts.port or default_port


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
        try:
            for event in self._timed() if self._name else self._source:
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

    def _timed(self) -> Source:
        """Tell when samples cease and when they return, and end if that was asked for."""
        heard, wait, told = time.monotonic(), FIRST_WAIT_S, False
        for event in self._source:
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
