"""The EEG channels of a stream: where they lie, how they are doing, and whether a model fits."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np

from pciml import io
from pciml.cleaning import Recipe, channel_faults
from pciml.errors import InputError, suggest
from pciml.live import preview
from pciml.live.streams.events import Header
from pciml.measures import mains_shares
from pciml.quality import Setup
from pciml.recordings import Recording, directions, from_mne, site_position

RUNNING_MS = 4000
MOST_MAINS_SHARE = 0.5


class Cap:
    """The channels as the commands would read them. ``mixing`` makes them from the stream's."""

    def __init__(self, header: Header, eeg_channels: list[str] | None = None) -> None:
        info = header.info or mne.create_info(list(header.channels), header.sfreq, "eeg")
        # What reading makes of the identity is the matrix of its choice and reference.
        identity = mne.EvokedArray(1e-5 * np.eye(len(header.channels)), info, verbose="error")
        self.blank = from_mne(io.open_object(identity, io.Request(eeg_channels=eeg_channels)))
        self.mixing, self.sfreq = (self.blank.data * 1e5).astype("f4"), header.sfreq
        self.rows = np.flatnonzero(self.mixing.any(axis=0))
        self.names, self.positions = list(self.blank.channels), self.blank.positions
        self.eyes = np.array([name.startswith("Fp") for name in self.names])

    def place_of(self, site: str) -> np.ndarray:
        if (place := site_position(self.blank, site)) is None:
            raise InputError(
                f"The coil's site '{site}' is no electrode with a known position. "
                f"{suggest(site, self.names)}",
                "bad_settings",
            )
        return place

    def eeg(self, samples: np.ndarray) -> np.ndarray:
        return self.mixing[:, self.rows] @ samples[self.rows]

    def layout(self) -> np.ndarray:
        """Channels x (right, forwards), as seen from above, with 1 at the ears."""
        right, front, up = directions(self.blank).T
        scale = np.arccos(np.clip(up, -1, 1)) / (np.pi / 2) / (np.hypot(right, front) + 1e-9)
        return np.c_[right * scale, front * scale]

    def running(self, samples: np.ndarray, recipe: Recipe) -> dict[str, Any]:
        """The latest whole seconds of EEG in uV, and a word for each channel that needs care."""
        seconds = int((samples.shape[1] + 1) / self.sfreq)
        if not seconds:
            return {}
        times_ms = np.arange(samples.shape[1]) * 1000 / self.sfreq
        bins_ms = (np.arange(seconds * preview.SFREQ) + 0.5) * 1000 / preview.SFREQ
        eeg = preview.binned(
            self.eeg(np.nan_to_num(samples, posinf=0, neginf=0)), times_ms, bins_ms
        )
        eeg -= eeg.mean(axis=1, keepdims=True)
        power = np.abs(np.fft.rfft(eeg * np.hanning(len(bins_ms)))) ** 2
        freqs_hz = np.fft.rfftfreq(len(bins_ms), 1 / preview.SFREQ)
        hum = [max(mains_shares(freqs_hz, row[None]).values()) for row in power]
        marks = ["mains" if share > MOST_MAINS_SHARE else "" for share in hum]
        second_ms, every = bins_ms[: preview.SFREQ], np.ones(preview.SFREQ, bool)
        pieces = [preview.without_mains(x, second_ms, every) for x in np.split(eeg, seconds, 1)]
        for row, fault in channel_faults(np.array(pieces), recipe.channels).items():
            marks[row] = fault.partition(":")[0]
        return {"traces": eeg[:, ::2], "marks": marks, "rms_uv": np.median(np.std(pieces, axis=2))}

    def mismatch(self, setup: Setup, recipe: Recipe, bad: list[str]) -> str:
        """Say why a model would refuse what the recipe makes of these channels, or give ""."""
        first_ms, last_ms = recipe.cutting.crop_ms or recipe.cutting.epoch_ms  # type: ignore[union-attr]
        times_ms = np.arange(first_ms, last_ms + 1e-6, 1000 / recipe.sfreq)
        low_hz, high_hz = recipe.filter.band_hz or (0, np.inf)
        stand_in: Recording = replace(
            self.blank,
            data=np.random.default_rng(0).normal(size=(len(self.names), len(times_ms))),
            times_ms=times_ms,
            sfreq=recipe.sfreq,
            passband_hz=(low_hz, min(high_hz, self.sfreq / 2)),
            channel_type="csd" if recipe.reference == "laplacian" else self.blank.channel_type,
        ).without([] if recipe.interpolate else bad)
        try:
            setup.conform(
                stand_in if recipe.reference == "recorded" else stand_in.average_referenced()
            )
        except InputError as error:
            return str(error)
        return ""
