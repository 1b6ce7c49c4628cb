"""Transformers for resting EEG: signal diversity and spectral markers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from pciml import measures
from pciml.errors import InputError, notify
from pciml.features.base import Channels, band_name, check_passband
from pciml.features.resting import RestingMeasure, past_nyquist
from pciml.features.spectral_columns import (
    Column,
    alpha_ratio,
    back_and_front,
    edge_column,
    spectral_columns,
    within_reach,
)
from pciml.io import Band, Bands, Count, Positive, Seed, Several
from pciml.measures import BANDS_HZ, Spectrum
from pciml.quality import (
    Lobe,
    Recording,
    cut_segments,
    mean_spectrum,
    overlapping_pieces,
    spread_channels,
    stretch_blocks,
    varying_stretches,
    without_each_block,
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
class SignalDiversity(RestingMeasure):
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
        needs = {n + end: [band] for end, band in self._variants() if band for n in self.outputs}
        lost = past_nyquist(recording, needs, self.bands or (), filtered=True)
        variants = [each for each in self._variants() if self.outputs[0] + each[0] not in lost]
        rows: dict[float, dict[str, float]] = {}
        for ending, band in variants:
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
        check_passband(recording, [band for _, band in variants if band])
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("start_ms")
        means = [name for name in self.column_names() if name in table]
        return table[list(dict.fromkeys([*means, *table]))]

    def _means(self, segments: pd.DataFrame) -> list[float | None]:
        means = segments.mean(skipna=False)
        return [means.get(name) for name in self.column_names()]

    def _values(self, recording: Recording) -> list[float | None]:
        return self._means(self._by_segment(recording))

    def _replicates(self, recording: Recording) -> tuple[Any, Any]:
        table = self._by_segment(recording)
        return self._means(table), without_each_block(
            lambda kept: self._means(table[kept]), len(table)
        )


@dataclass(kw_only=True, repr=False, eq=False)
class SpectralMarkers(RestingMeasure):
    """Markers of one Welch spectrum, and permutation entropy, averaged over channels.

    "log_power" (absolute, log10 of uV^2) and "relative_power" give a column for each of ``bands``,
    and "exponent" and "colombo_exponent" one for each of ``exponent_ranges_hz``. Spectral entropy
    and the median and edge frequency are taken over ``range_hz``. Permutation entropy orders
    ``pattern_length`` samples, ``pattern_delay_ms`` apart. "alpha_ratio" is alpha power behind Cz
    over that in front. An array of recordings x channels x times needs ``sfreq``.
    """

    outputs: Several[Literal[Marker, "colombo_exponent", "alpha_ratio"]] = MARKERS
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
        return [column.name for column in self._columns()]

    def _columns(self) -> list[Column]:
        return [
            column
            for name in self.outputs
            for column in (
                [edge_column(name, self.range_hz, self.edge_share)]
                if name == "edge_frequency"
                else spectral_columns(name, self.bands, self.range_hz, self.exponent_ranges_hz)
            )
        ]

    def _stretches(self, recording: Recording) -> list[np.ndarray]:
        return varying_stretches(recording, self.window_ms, "window_ms")

    def _values(self, recording: Recording) -> list[float | None]:
        return self._reader(recording, [self._stretches(recording)])(np.array([True]))

    def _replicates(self, recording: Recording) -> tuple[Any, Any]:
        length = measures.window_samples(self.window_ms, recording.sfreq)
        blocks = stretch_blocks(self._stretches(recording), length)
        return self._values(recording), without_each_block(
            self._reader(recording, blocks), len(blocks)
        )

    def _reader(
        self, recording: Recording, blocks: list[list[np.ndarray]]
    ) -> Callable[[np.ndarray], list[float | None]]:
        """A function from a mask of the blocks, each a list of stretches, to their values."""
        columns = {each.name: each for each in within_reach(recording, self._columns(), self.bands)}
        sfreq, halves = recording.sfreq, self._halves(recording)
        lengths = np.array([sum(data.shape[1] for data in block) for block in blocks])
        spectra = [mean_spectrum(block, sfreq, self.window_ms) for block in blocks]
        referenced = [
            mean_spectrum(block, sfreq, self.window_ms, average_reference=True).power
            for block in blocks
            if halves and "alpha_ratio" in columns
        ]
        entropies = [
            self._permutation_entropy(block, sfreq)
            for block in blocks
            if "permutation_entropy" in columns
        ]

        def read(kept: np.ndarray) -> list[float | None]:
            pooled = partial(np.average, axis=0, weights=lengths * kept)
            spectrum = replace(spectra[0], power=pooled([each.power for each in spectra]))
            values = {name: c.read(spectrum).mean() for name, c in columns.items() if c.read}
            if entropies:
                values["permutation_entropy"] = pooled(entropies)
            if referenced:
                values["alpha_ratio"] = alpha_ratio(
                    replace(spectrum, power=pooled(referenced)), *halves
                )
            return [values.get(name) for name in self.column_names()]

        return read

    def _halves(self, recording: Recording) -> tuple[np.ndarray, ...]:
        """The channels for the alpha ratio, if it is wanted and can be had."""
        try:
            return back_and_front(recording) if "alpha_ratio" in self.outputs else ()
        except InputError as error:
            if len(self.outputs) == 1:
                raise
            notify(f"{error} It is left empty.")
            return ()

    def _permutation_entropy(self, stretches: list[np.ndarray], sfreq: float) -> float:
        delay = max(1, round(self.pattern_delay_ms * sfreq / 1000))
        order, entropies = self.pattern_length, []
        for data in stretches:
            pieces = overlapping_pieces(data, measures.pattern_samples(data, order, delay))
            counts = sum(measures.pattern_counts(piece, order, delay) for piece in pieces)
            entropies.append(measures.pattern_entropy(counts).mean())
        return float(np.average(entropies, weights=[data.shape[1] for data in stretches]))
