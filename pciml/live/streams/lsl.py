"""Lab Streaming Layer: a stream of samples, and one of markers, each found by its name."""

from collections.abc import Generator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pciml.errors import InputError
from pciml.live.streams.events import (
    MAX_CHANNELS,
    POLL_S,
    Header,
    Marker,
    Notice,
    Source,
    bad_stream,
    named,
)
from pciml.live.streams.timeline import Timeline

JITTER_S = 0.01  # LSL counts no samples, so only a longer step in its times shows a loss
FIND_S, OPEN_S = 0.5, 2
_UNITS = {"volts": "V", "0": "V", "millivolts": "mV", "microvolts": "uV", "-6": "uV"}  # or powers


def lsl(name: str, markers: str | None, names: Sequence[str] | None) -> Source:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:
        message = 'LSL is not installed, or does not load. Run: pip install "pciml[lsl]"'
        raise InputError(message, "missing_package") from error
    header, timeline = None, Timeline()
    while True:
        try:
            marks = (yield from _inlet(pylsl, markers)) if markers else None
            inlet = yield from _inlet(pylsl, name)
            found = yield from _header(inlet.info(OPEN_S), names)
            if found != header:
                header, timeline = found, Timeline()
                yield found
            yield from _pull(inlet, marks, found, timeline)
        except RuntimeError:  # pylsl's errors for a lost stream and for a timeout
            yield Notice(f"The connection to {name} is broken. Trying again.")


def _inlet(pylsl: Any, name: str) -> Generator[Notice | None, None, Any]:
    notice: Notice | None = Notice(f"Waiting for the LSL stream {name}.")
    while not (found := pylsl.resolve_byprop("name", name, timeout=FIND_S)):
        yield notice
        notice = None
    if len(found) > 1:
        raise InputError(f"{len(found)} streams are called {name}. Give each a name of its own.")
    # Recovering would hide a loss, and so would smoothing the times.
    return pylsl.StreamInlet(found[0], recover=False, processing_flags=pylsl.proc_clocksync)


def _header(info: Any, names: Sequence[str] | None) -> Generator[Notice, None, Header]:
    labels, units, channel = [], [], info.desc().child("channels").child("channel")
    if (count := info.channel_count()) > MAX_CHANNELS:
        raise bad_stream(f"it has {count:,} channels")
    for _ in range(count):
        labels.append(channel.child_value("label"))
        units.append(channel.child_value("unit"))
        channel = channel.next_sibling()
    channels = tuple(labels) if all(labels) else (yield from named(range(1, count + 1), names))
    if not all(units):
        yield Notice("The stream states no unit for some channels. They are taken as microvolts.")
    units = [_UNITS.get(unit.lower(), unit or "uV") for unit in units]
    return Header(channels, info.nominal_srate(), (1.0,) * count, tuple(units))


def _pull(inlet: Any, marks: Any, header: Header, timeline: Timeline) -> Source:
    sfreq, last = header.sfreq, None  # the time of the latest sample
    while True:
        rows, times = inlet.pull_chunk(timeout=POLL_S, max_samples=4096)
        try:
            samples = np.array(rows, np.float32).reshape(len(times), len(header.channels)).T
        except ValueError as error:
            raise bad_stream("its samples are not numbers") from error
        if len(times):
            # The first samples of a connection do not follow those of the one before.
            late = np.diff(times, prepend=times[0] - 60 if last is None else last) - 1 / sfreq
            if not np.isfinite(late).all():
                raise bad_stream("its times are not numbers")
            lost = np.where(np.abs(late) > JITTER_S, np.abs(late * sfreq).round(), 0)
            for start, stop in pairwise(sorted({0, *np.flatnonzero(lost), len(times)})):
                index = timeline.expected + int(lost[start])
                yield from timeline.give(index, samples[:, start:stop], "samples were lost")
            last = times[-1]
        if marks and last is not None:
            timeline.mark(
                Marker(timeline.expected - 1 + round((at - last) * sfreq), f"Stimulus/{text}")
                for (text, *_), at in zip(*marks.pull_chunk(), strict=True)
            )
            yield from timeline.give(0, samples[:, :0])
        yield None
