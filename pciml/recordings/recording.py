"""A recording as the measures and the checks take it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import mne
import numpy as np

from pciml import io, measures
from pciml.errors import InputError, notify, suggest
from pciml.io import SETUPS
from pciml.measures import tolerance_ms
from pciml.recordings.dropouts import spans_between
from pciml.recordings.geometry import known_positions
from pciml.recordings.logbook import Logbook

Stretch = tuple[float, np.ndarray]  # its start in ms, and channels x times


class Dropout(NamedTuple):
    """A drop-out on one channel or, if that is None, on all, in the recording's ``times_ms``."""

    channel: str | None
    trial: int
    start_ms: float
    stop_ms: float
    saturated: bool


@dataclass(frozen=True, eq=False)
class Recording:
    """The good brain channels of one recording, in a fixed order.

    ``data`` is in volts: channels x times, or trials x channels x times for the kind "epochs".
    A bare array may be an average or continuous. ``breaks_ms`` lists the joins and bad spans.
    ``dead`` names the flat channels that were left out, and ``reference`` one at 0 that was kept.
    ``cleaning`` is the stamp of `pciml.cleaning`, if that made the recording.
    ``data`` and ``times_ms`` may be too large for memory: see `pciml.io.large`.
    ``coil_site`` and the file of a ``forward`` operator come from a cohort table.
    """

    kind: Literal["continuous", "epochs", "average", "array"]
    data: np.ndarray
    times_ms: np.ndarray
    sfreq: float
    channels: tuple[str, ...]
    channel_type: str = "unknown"
    info: Any = None
    passband_hz: tuple[float, float] = (0.0, np.inf)
    breaks_ms: tuple[tuple[float, float], ...] = ()
    n_trials: int | None = None
    n_bad_channels: int = 0
    simulated: bool = False
    dead: tuple[str, ...] = ()
    reference: str | None = None
    cleaning: dict[str, Any] = field(default_factory=dict)
    dropouts: tuple[Dropout, ...] = ()
    coil_site: str | None = None
    forward: Path | None = None
    onsets_ms: tuple[float, ...] = ()  # where the segments that a cleaning kept had been
    logbook: Logbook = field(default_factory=Logbook)  # only where a page will show it
    taken_as: str = ""  # "response" or "resting", in a run that tells the two apart

    @cached_property
    def average(self) -> np.ndarray:
        """The evoked response, channels x times."""
        if self.kind == "continuous":
            raise InputError(
                "This is a continuous recording, and PCI needs a response to stimulation. Clean "
                "it with --recipe (tms for TMS-EEG), or measure resting EEG with "
                "--features resting.",
                "needs_response",
            )
        return io.mean_trial(self.data) if self.kind == "epochs" else self.data

    @property
    def positions(self) -> np.ndarray:
        """Channels x 3 in metres, NaN for a channel without a position."""
        if self.info is None:
            return np.full((len(self.channels), 3), np.nan)
        return known_positions(self._channel_records())

    @property
    def references(self) -> list[str]:
        """What the file named as the channels' reference: several if it is mixed."""
        return [] if self.info is None else io.references_of(self.info)

    @property
    def saturated_s(self) -> float:
        """How long the worst channel stayed at the amplifier's limit, within the drop-outs."""
        by_channel: dict[str | None, float] = defaultdict(float)
        for each in self.dropouts:
            by_channel[each.channel] += each.saturated * (each.stop_ms - each.start_ms) / 1000
        return by_channel.pop(None, 0) + max(by_channel.values(), default=0)

    def _channel_records(self) -> list[dict]:
        by_name = {channel["ch_name"]: channel for channel in self.info["chs"]}
        return [by_name[name] for name in self.channels]

    def _own_names(self, names: Sequence[str]) -> dict[str, str | None]:
        by_name = {name.casefold(): name for name in self.channels}

        def match(name: str) -> str | None:
            if name in self.channels:  # an implant may have both a1 and A1
                return name
            stem = name if self.info is None else io.without_reference(name, self.info)
            return by_name.get(name.casefold()) or by_name.get(io.canonical_name(stem).casefold())

        return {name: match(name) for name in names}

    def own_names(self, names: Sequence[str]) -> list[str]:
        """List the channels that these names stand for, each once."""
        return list(dict.fromkeys(filter(None, self._own_names(names).values())))

    def lacks(self, names: Sequence[str]) -> list[str]:
        return [name for name, own in self._own_names(names).items() if own is None]

    def pick(self, channels: str | Sequence[str]) -> Self:
        """Keep the named channels, or those of a named set-up, in this recording's order."""
        found = self._own_names(channel_names(channels))
        if missing := self.lacks(list(found)):
            raise InputError(
                f"{len(missing)} of the {len(found)} channels needed are missing, flat or "
                f"marked bad ({listing(missing)}); the recording has {len(self.channels)} "
                f"({listing(self.channels)}).",
                "missing_channels",
            )
        rows = [row for row, name in enumerate(self.channels) if name in found.values()]
        names = tuple(self.channels[row] for row in rows)
        if names == self.channels:
            return self
        data = io.by_slice(lambda piece: piece[..., rows, :], self.data)
        dropouts = tuple(each for each in self.dropouts if each.channel in (None, *names))
        reference = self.reference if self.reference in names else None
        return replace(self, data=data, channels=names, dropouts=dropouts, reference=reference)

    def without(self, names: Sequence[str | None]) -> Self:
        kept = [name for name in self.channels if name not in names]
        return self if len(kept) == len(self.channels) else self.pick(kept)

    def varying(self, channels: str | Sequence[str] | None) -> Self:
        """Keep the named channels of spontaneous activity, or all, but for the flat ones."""
        picked = self
        if channels:
            names, dead = channel_names(channels), {name.casefold() for name in self.dead}
            picked = self.pick([name for name in names if name.casefold() not in dead] or names)
        if picked.reference is None or len(picked.channels) == 1:
            return picked
        notify(f"Flat channels were left out: {picked.reference}.")
        return picked.without([picked.reference])

    def reduced(self, channels: str | Sequence[str]) -> Self:
        """Keep the named channels of a response; on the scalp, against their own average."""
        picked = replace(self.pick(channels).finite(), n_bad_channels=0, dead=(), reference=None)
        if picked.channel_type not in ("eeg", "unknown"):
            return picked
        referenced = picked.average_referenced()
        if np.abs(referenced.data).max() <= measures.FLAT * np.abs(picked.data).max():
            raise InputError(
                "The chosen channels are flat against their own average. Choose at least two "
                "that differ.",
                "flat",
            )
        return referenced

    def finite(self) -> Self:
        """Return the recording, or refuse it if a sample outside the bad spans is not finite."""
        continuous = self.kind == "continuous"
        with np.errstate(invalid="ignore"):  # any such sample shows in the average, which is kept
            if not continuous and np.isfinite(self.average).all():
                return self
        for start_ms, data in self.stretches() if continuous else [(self.times_ms[0], self.data)]:
            if not np.isfinite(extremes(data)).all():
                *trial, row = np.argwhere(~np.isfinite(extremes(data)))[0][:-1]
                sample = np.isfinite(data[*trial, row]).argmin()
                place = f"{start_ms + sample * 1000 / self.sfreq:.0f} ms"
                if trial and data[..., sample].size > 1 and np.isnan(data[..., sample]).all():
                    raise InputError(
                        f"All trials have a gap (NaN) from {place}, as if the pulse was cut out. "
                        "Interpolate it, or clean with a recipe whose pulses.cut_ms covers it.",
                        "not_finite",
                    )
                place += f" of trial {trial[0] + 1}" if trial else ""
                remedy = "annotate the span as bad" if continuous else "interpolate the samples"
                raise InputError(
                    f"Channel {self.channels[row]} has a NaN or infinite sample at {place}. Mark "
                    f"the channel as bad, or {'drop the trial' if trial else remedy}.",
                    "not_finite",
                )
        return self

    def average_referenced(self) -> Self:
        data = io.by_slice(lambda piece: piece - piece.mean(axis=-2, keepdims=True), self.data)
        dropouts = tuple(each._replace(channel=None) for each in self.dropouts)
        return replace(self, data=data, dropouts=dropouts)

    def cropped(self, first_ms: float, last_ms: float) -> Self:
        tolerance = tolerance_ms(self.times_ms)
        span = slice(*np.searchsorted(self.times_ms, (first_ms - tolerance, last_ms + tolerance)))
        return replace(self, data=self.data[..., span], times_ms=self.times_ms[span])

    def resampled(self, sfreq: float) -> Self:
        if self.kind == "continuous":
            data, times_ms = _resampled_in_pieces(self.data, self.sfreq, sfreq)
        else:
            given = self.sfreq, sfreq, self.times_ms
            data = io.by_slice(lambda trials: measures.resample(trials, *given)[0], self.data)
            times_ms = measures.resample(self.times_ms, *given)[1]
        smear_ms = measures.RESAMPLING_REACH * 1000 / min(sfreq, self.sfreq)
        dropouts = tuple(
            each._replace(start_ms=each.start_ms - smear_ms, stop_ms=each.stop_ms + smear_ms)
            for each in self.dropouts
        )
        return replace(self, data=data, times_ms=times_ms, sfreq=sfreq, dropouts=dropouts)

    def stretches(self) -> list[Stretch]:
        """List the unbroken stretches of resting EEG, between joins, bad spans and drop-outs."""
        return [stretch for group in self.stretch_groups() for stretch in group]

    def stretch_groups(self) -> list[list[Stretch]]:
        """Group the `stretches`, so that only drop-outs lie between those of one group."""
        if self.kind == "average":
            raise InputError(
                "This is a trial average, and the measure needs spontaneous activity. Give a "
                "continuous recording, or measure the response with --features pcist.",
                "needs_spontaneous",
            )
        n_samples, step_ms = len(self.times_ms), 1000 / self.sfreq
        lost = defaultdict(list)
        for each in self.dropouts:
            lost[each.trial].append((each.start_ms, each.stop_ms))
        if self.kind == "epochs":
            return [
                [
                    ((trial * n_samples + start) * step_ms, epoch[:, start:stop])
                    for start, stop in spans_between(n_samples, self._samples(lost[trial]))
                ]
                for trial, epoch in enumerate(self.data)
            ]
        gaps = self._samples(lost[0])
        groups = []
        for first, end in spans_between(n_samples, self._samples(self.breaks_ms)):
            inside = gaps[(gaps[:, 1] > first) & (gaps[:, 0] < end)]
            groups.append(
                [
                    (float(self.times_ms[0]) + start * step_ms, self.data[:, start:stop])
                    for start, stop in spans_between(end, [(0, first), *inside.tolist()])
                ]
            )
        return groups

    def _samples(self, spans_ms: Sequence[tuple[float, float]]) -> np.ndarray:
        """Turn spans into samples, each edge to the nearest, since files round their times."""
        samples = (np.reshape(spans_ms, (-1, 2)) - self.times_ms[0]) * self.sfreq / 1000
        return np.ceil(samples - 0.5).clip(0, len(self.times_ms)).astype(int)

    def to_epochs(self) -> Any:
        """MNE epochs of the single trials, with the channels' positions."""
        if self.kind != "epochs":
            raise InputError(
                "PCI^LZ needs single trials (MNE Epochs, or a file of them) with channel "
                "positions, and this recording has no trials. Give the trials, or leave it out "
                "with --set pcilz=none.",
                "needs_trials",
            )
        records = self._channel_records()
        types = self.info.get_channel_types(list(self.channels))
        info = mne.create_info(list(self.channels), self.sfreq, types)
        for channel, record in zip(info["chs"], records, strict=True):
            channel["loc"][:] = record["loc"]
        return mne.EpochsArray(self.data, info, tmin=self.times_ms[0] / 1000, verbose="error")


def extremes(data: np.ndarray) -> np.ndarray:
    """Reduce the last axis to a few values that keep its minimum and maximum, or its NaN."""
    if data.ndim == 3:
        return np.array([np.stack([e.min(1), e.max(1)], axis=1) for e in io.each(data)])
    parts = (data[:, piece] for piece in io.slices_of(data))
    return np.column_stack([end for part in parts for end in (part.min(1), part.max(1))])


def sample_times_ms(n_samples: int, sfreq: float) -> np.ndarray:
    times_ms = io.large_array((n_samples,))
    for piece in io.slices_of(times_ms):
        times_ms[piece] = np.arange(piece.start, piece.stop) / sfreq * 1000
    return times_ms


def _resampled_in_pieces(
    data: np.ndarray, sfreq: float, new_sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Resample channels x times that start at 0 ms as `pciml.measures.resample` does, in pieces."""
    (up, down), mean = measures.rate_ratio(sfreq, new_sfreq), measures.as_floats(row_means(data))
    result = io.large_array((len(data), (data.shape[1] - 1) * up // down + 1))
    for piece in io.slices_of(result, data):
        result[:, piece] = measures.resample_span(data, up, down, mean, piece.start, piece.stop)
    return result, sample_times_ms(result.shape[1], sfreq * up / down)


def row_means(data: np.ndarray) -> np.ndarray:
    """Return each channel's mean, as channels x 1."""
    sums = [data[:, piece].sum(axis=1, keepdims=True) for piece in io.slices_of(data)]
    return np.sum(sums, axis=0) / data.shape[1]


def listing(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def channel_names(channels: str | Sequence[str]) -> list[str]:
    if not isinstance(channels, str):
        return list(channels)
    if channels not in SETUPS:
        raise InputError(
            f"'{channels}' is no electrode set-up. {suggest(channels, SETUPS)} Or list the names.",
            "bad_settings",
        )
    return list(SETUPS[channels])
