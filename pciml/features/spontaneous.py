"""Transformers for resting EEG: signal diversity and spectral markers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from pciml import measures
from pciml.errors import InputError, notify
from pciml.features.base import Channels, Picture, band_name, check_passband
from pciml.features.columns import Column
from pciml.features.resting import Ranges, RestingMeasure, past_nyquist
from pciml.features.spectral_columns import (
    SHARED_MARKERS,
    SpectralColumn,
    alpha_ratio,
    back_and_front,
    edge_column,
    spectral_columns,
    within_reach,
)
from pciml.measures import BANDS_HZ, Spectrum
from pciml.quality import stretch_blocks, without_each_block
from pciml.recordings import (
    Lobe,
    Recording,
    cut_segments,
    mean_spectrum,
    overlapping_pieces,
    spread_channels,
    varying_stretches,
)
from pciml.released import public
from pciml.settings import Band, Bands, Count, Positive, Seed, Several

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

# A filter lets through some of what lies within this factor of its band.
SKIRT = 1.2


@public
@dataclass(kw_only=True, repr=False, eq=False)
class SignalDiversity(RestingMeasure):
    """LZc, ACE and SCE of resting EEG (Schartner et al. 2015), averaged over segments.

    Parameters
    ----------
    outputs : list of str
        Any of "lzc", "ace" and "sce", each a ratio to a surrogate that lies mostly within 0 to 1;
        and of "sumcov" and "phasesync", 0 to 1.
    segment_ms : float
        The segments' length. They avoid joins, bad spans and drop-outs.
    resample_hz : float, optional
        Resample to this rate first.
    bands : list of (float, float), optional
        In Hz. Each gives its own columns, such as ``lzc_0p5_4hz``, in place of the broadband ones.
    n_channels : int or None
        Use at most so many, since ACE and SCE saturate with many: k-medoids of the channels that
        have positions, or evenly through the names if too few have. None takes all.
    lobe : {"frontal", "parietal", "occipital", "temporal"}, optional
        Only the rows Fp to C; CP and P; PO, O and I; or FT7 to P7, FT8 to P8 and below. They are
        found by position, so any cap works.
    normalize, threshold_rad
        As in `pciml.measures.signal_diversity`.
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these. A missing or bad one is an error.
    random_state : int
        The seed of the surrogates.
    sfreq : float, optional
        The rate in Hz of an array of recordings x channels x times, in volts.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.features import SignalDiversity
    >>> noise = np.random.default_rng(0).normal(0, 1e-5, (1, 8, 2500))
    >>> SignalDiversity(outputs=["lzc", "ace"], sfreq=250).transform(noise).round(1)
    array([[1., 1.]])
    """

    title = "Signal diversity"
    citation = "Signal diversity (Schartner et al. 2015)"
    # Short words that a lab may use for something else stay abbreviations, which claim nothing.
    markers = (
        Column("lzc", "LZc", least=0, direction=1),
        Column("ace", "ACE", least=0, direction=1),
        Column("sce", "SCE", least=0, direction=1),
        Column("sumcov", "Correlation between channels", least=0, most=1),
        Column("phasesync", "Phase synchrony", least=0, most=1),
        # As the feature set schartner2015 names them.
        Column("phase_lzc", "Phase-normalised LZc", least=0),
        Column("phase_ace", "Phase-normalised ACE", least=0),
        Column("phase_sce", "Phase-normalised SCE", least=0),
    )
    on_timeline = True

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

    def pictures(self, recording: Recording, columns: list[str]) -> Iterator[Picture]:
        names = dict(zip(self.column_names(), columns, strict=True))
        yield Picture(
            "plot_diversity",
            (self.details(recording).filter(names).rename(columns=names),),
            f"Points are segments of {self.segment_ms / 1000:g} s; the value is their mean.",
        )

    def column_bands(self) -> list[Ranges]:
        bands = [band for _, band in self._variants() for _ in self.outputs]
        return [[(band[0] / SKIRT, band[1] * SKIRT)] if band else () for band in bands]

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


@public
@dataclass(kw_only=True, repr=False, eq=False)
class SpectralMarkers(RestingMeasure):
    """Markers of one Welch spectrum, and permutation entropy, averaged over channels.

    A band that the rate cannot give leaves its columns empty, with a note.

    Parameters
    ----------
    outputs : list of str
        Any of these; all but the last two by default.

        - "log_power": log10 of µV², in each of ``bands``.
        - "relative_power": each band's share of their sum, so empty if one of them is missing.
        - "spectral_entropy", "permutation_entropy": 0 to 1.
        - "median_frequency", "edge_frequency": in Hz.
        - "exponent": of the aperiodic fit, positive for a falling spectrum.
        - "colombo_exponent": as in Colombo et al. 2019, negative for a falling spectrum.
        - "alpha_ratio": the geometric mean of 8-13 Hz power behind the C row over that in front of
          it, on the average reference. Without scalp positions it is empty, with a note.
    bands : list of (float, float)
        In Hz, for the two powers.
    range_hz : (float, float)
        For spectral entropy and the two frequencies.
    edge_share : float
        The share of the power that lies below the edge frequency.
    exponent_ranges_hz : list of (float, float)
        Each gives a column for either exponent.
    window_ms : float
        The length of Welch's windows. Shorter stretches are dropped.
    pattern_length : int
        The samples that permutation entropy orders.
    pattern_delay_ms : float
        The time between them, rounded to whole samples.
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these. A missing or bad one is an error.
    sfreq : float, optional
        The rate in Hz of an array of recordings x channels x times, in volts.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.features import SpectralMarkers
    >>> noise = np.random.default_rng(0).normal(0, 1e-5, (1, 8, 2500))
    >>> markers = SpectralMarkers(outputs=["relative_power"], bands=[(5, 10), (10, 30)], sfreq=250)
    >>> markers.set_output(transform="pandas").transform(noise).round(1)
       relative_power_5_10hz  relative_power_10_30hz
    0                    0.2                     0.8
    """

    title = "Spectrum"
    citation = "Spectral markers"
    markers = (
        *SHARED_MARKERS,
        Column("exponent", "Spectral exponent"),
        Column("colombo_exponent", "Colombo's spectral exponent"),
        Column("alpha_ratio", "Alpha ratio", least=0),
    )
    on_timeline = True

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

    def pictures(self, recording: Recording, columns: list[str]) -> Iterator[Picture]:
        if set(self.outputs) == {"permutation_entropy"}:
            return
        fitted = self.exponent_ranges_hz if "exponent" in self.outputs else ()
        ranges = [each for each in fitted if each[1] <= recording.sfreq / 2]
        yield Picture(
            "plot_spectrum",
            (self.details(recording),),
            "Each channel is grey."
            + (" Dashed lines are the aperiodic fits, which pass under peaks." if ranges else ""),
            {"fit_ranges_hz": ranges},
        )

    def column_bands(self) -> list[Ranges]:
        return [column.needs_hz for column in self._columns()]

    def _columns(self) -> list[SpectralColumn]:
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
        """Find the back and front channels, if the alpha ratio is wanted and possible."""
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
