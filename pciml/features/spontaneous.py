"""Transformers for resting EEG: signal diversity and spectral markers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from pciml import measures
from pciml.features.base import Channels, Measure, band_name, check_nyquist, check_passband
from pciml.io import Band, Bands, Count, Positive, Seed, Several
from pciml.measures import BANDS_HZ, Spectrum
from pciml.quality import (
    Lobe,
    Recording,
    cut_segments,
    mean_spectrum,
    overlapping_pieces,
    spread_channels,
    varying_stretches,
)

Diversity = Literal["lzc", "ace", "sce", "sumcov", "phasesync"]
Marker = Literal[
    "log_power",
    "relative_power",
    "spectral_entropy",
    "median_frequency",
    "edge_frequency",
    "exponent",
    "permutation_entropy",
]
MARKERS: tuple[Marker, ...] = get_args(Marker)


@dataclass(kw_only=True, repr=False, eq=False)
class SignalDiversity(Measure):
    """LZc, ACE and SCE (and "sumcov", "phasesync"), averaged over segments.

    Segments of ``segment_ms`` avoid annotated joins and bad spans. At most ``n_channels`` are
    used, spread over the head or one ``lobe``, since ACE and SCE saturate with many. Each of
    ``bands`` gives its own columns. ``normalize`` and ``threshold_rad`` are as in
    `pciml.measures.signal_diversity`. An array of recordings x channels x times needs ``sfreq``.
    """

    outputs: Several[Diversity] = ("lzc", "ace", "sce")
    segment_ms: Positive = 10_000
    resample_hz: Positive | None = None
    bands: Bands | None = None
    n_channels: Count | None = 25
    lobe: Lobe | None = None
    normalize: Literal["shuffle", "phase"] = "shuffle"
    threshold_rad: Annotated[float, Field(gt=0, le=np.pi)] = 0.8
    channels: Channels | None = None
    random_state: Seed = 0
    sfreq: Positive | None = None

    def details(self, recording: Any) -> pd.DataFrame:
        """One recording's values for each segment, by ``start_ms``.

        The columns of the mean come first, then each channel's SCE, as in ``sce[Cz]``.
        """
        checked, recording = self._open(recording)
        return checked._by_segment(recording)

    def column_names(self) -> list[str]:
        return [name + ending for ending, _ in self._variants() for name in self.outputs]

    def _variants(self) -> list[tuple[str, Any]]:
        return [(f"_{band_name(band)}", band) for band in self.bands or ()] or [("", None)]

    def _by_segment(self, recording: Recording) -> pd.DataFrame:
        recording = spread_channels(recording, self.n_channels, self.lobe)
        check_nyquist(recording, self.bands or ())
        rows: dict[float, dict[str, float]] = {}
        for ending, band in self._variants():
            for start_ms, segment in cut_segments(
                recording, self.segment_ms, self.resample_hz, band
            ):
                results = measures.signal_diversity(
                    segment,
                    measures=self.outputs,
                    normalize=self.normalize,
                    threshold_rad=self.threshold_rad,
                    random_state=self.random_state,
                )
                row = rows.setdefault(start_ms, {})
                for name, result in results.items():
                    row[name + ending] = result.value
                    if result.per_channel is not None:
                        names = (f"{name}{ending}[{channel}]" for channel in recording.channels)
                        row |= zip(names, result.per_channel, strict=True)
        check_passband(recording, self.bands or ())
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("start_ms")
        return table[list(dict.fromkeys([*self.column_names(), *table]))]

    def _values(self, recording: Recording) -> Sequence[float]:
        return self._by_segment(recording)[self.column_names()].mean(skipna=False).tolist()


@dataclass(kw_only=True, repr=False, eq=False)
class SpectralMarkers(Measure):
    """Markers of one Welch spectrum, and permutation entropy, averaged over channels.

    "log_power" (absolute, log10 of uV^2) and "relative_power" give a column for each of ``bands``,
    and "exponent" one for each of ``exponent_ranges_hz``. Spectral entropy and the median and edge
    frequency are taken over ``range_hz``. Permutation entropy orders ``pattern_length`` samples,
    ``pattern_delay_ms`` apart. An array of recordings x channels x times needs ``sfreq``.
    """

    outputs: Several[Marker] = MARKERS
    bands: Bands = BANDS_HZ
    range_hz: Band = (1, 40)
    edge_share: Annotated[float, Field(gt=0, le=1)] = 0.95
    exponent_ranges_hz: Bands = ((1, 20), (20, 40), (1, 40))
    window_ms: Positive = 2000
    pattern_length: Annotated[int, Field(ge=2, le=8)] = 3
    pattern_delay_ms: Positive = 32
    channels: Channels | None = None
    sfreq: Positive | None = None

    def details(self, recording: Any) -> Spectrum:
        """The spectrum that one recording's markers are read from."""
        checked, recording = self._open(recording)
        return mean_spectrum(checked._stretches(recording), recording.sfreq, checked.window_ms)

    def column_names(self) -> list[str]:
        ranges = self._ranges_by_column()
        return [
            column
            for name in self.outputs
            for column in [f"{name}_{band_name(band)}" for band in ranges.get(name, ())] or [name]
        ]

    def _ranges_by_column(self) -> dict[str, Sequence[tuple[float, float]]]:
        """The markers that give a column for each of several ranges."""
        return {
            "log_power": self.bands,
            "relative_power": self.bands,
            "exponent": self.exponent_ranges_hz,
        }

    def _stretches(self, recording: Recording) -> list[np.ndarray]:
        return varying_stretches(recording, self.window_ms, "window_ms")

    def _values(self, recording: Recording) -> list[float]:
        stretches = self._stretches(recording)
        spectrum = mean_spectrum(stretches, recording.sfreq, self.window_ms)
        values: list[float] = []
        for name in self.outputs:
            if name == "permutation_entropy":
                values.append(self._permutation_entropy(stretches, recording.sfreq))
            else:
                values.extend(np.atleast_1d(self._by_channel(name, spectrum).mean(axis=0)))
        ranges = self._ranges_by_column() | {"permutation_entropy": ()}
        used = [band for name in self.outputs for band in ranges.get(name, [self.range_hz])]
        check_passband(recording, used)
        return values

    def _by_channel(self, name: str, spectrum: Spectrum) -> np.ndarray:
        if name == "log_power":
            return np.log10(measures.band_power(spectrum, self.bands).absolute * 1e12)
        if name == "relative_power":
            return measures.band_power(spectrum, self.bands).relative
        if name == "spectral_entropy":
            return measures.spectral_entropy(spectrum, self.range_hz)
        if name == "exponent":
            fits = [measures.aperiodic_fit(spectrum, each) for each in self.exponent_ranges_hz]
            return np.column_stack([fit.exponent for fit in fits])
        share = 0.5 if name == "median_frequency" else self.edge_share
        return measures.edge_frequency(spectrum, self.range_hz, share)

    def _permutation_entropy(self, stretches: list[np.ndarray], sfreq: float) -> float:
        delay = max(1, round(self.pattern_delay_ms * sfreq / 1000))
        order, entropies = self.pattern_length, []
        for data in stretches:
            pieces = overlapping_pieces(data, measures.pattern_samples(data, order, delay))
            counts = sum(measures.pattern_counts(piece, order, delay) for piece in pieces)
            entropies.append(measures.pattern_entropy(counts).mean())
        return float(np.average(entropies, weights=[data.shape[1] for data in stretches]))
