"""The transformer that summarises markers over short segments and over channels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Annotated, Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import signal, stats

from pciml import measures
from pciml.errors import InputError
from pciml.features.base import Channels, Picture
from pciml.features.columns import Column
from pciml.features.laplacian import laplacian_for_wsmi
from pciml.features.resting import Ranges, RestingMeasure
from pciml.features.spectral_columns import (
    SHARED_MARKERS,
    SpectralColumn,
    edge_column,
    spectral_columns,
    within_reach,
)
from pciml.quality import without_each_block
from pciml.recordings import Recording, cut_segments, directions
from pciml.released import public
from pciml.settings import Band, Bands, Positive, Several

Marker = Literal[
    "log_power",
    "relative_power",
    "spectral_entropy",
    "median_frequency",
    "edge_frequency",
    "permutation_entropy",
    "wsmi",
    "kolmogorov",
]
MARKERS: tuple[Marker, ...] = get_args(Marker)
Share = Annotated[float, Field(gt=0, le=1)]
Summary = Literal["mean", "sd"]
SUMMARIES: dict[str, Any] = {"mean": np.mean, "sd": np.std}
FILTER_ORDER = 6
WSMI_TRIM = 0.1  # at each end
BATCH = 64  # segments, or pairs of channels, that are worked on together


@public
@dataclass(kw_only=True, repr=False, eq=False)
class SegmentMarkers(RestingMeasure):
    """Markers of each short segment and channel, in summaries (Engemann et al. 2018).

    Parameters
    ----------
    outputs : list of str
        Any of "log_power", "relative_power", "spectral_entropy", "median_frequency",
        "edge_frequency" and "permutation_entropy", as in `SpectralMarkers`; "kolmogorov"; and
        "wsmi". For wSMI, each pair's mean over segments leaves out 10 % at either end, and a
        channel's value is the median over its partners. In 800 ms, chance alone gives about 0.085.
    over_segments, over_channels : list of {"mean", "sd"}
        ``wsmi_mean_sd`` is the mean over segments, then the SD (divided by n) over channels.
    segment_ms : float
        The segments' length. A segment's spectrum is of one Hann window.
    resample_hz : float or None
        Resample to this rate first.
    bands : list of (float, float)
        In Hz, for the two powers.
    range_hz : (float, float)
        For spectral entropy, and the median and edge frequencies.
    edge_shares : list of float
        Each gives an edge frequency, below which that share of the power lies.
    pattern_length : int
        The samples that permutation entropy and wSMI order.
    pattern_delay_ms : float
        The time between them. Each segment is first low-passed at 1 / (length x delay), by a
        zero-phase Butterworth of order 6.
    laplacian : bool
        Take wSMI of the spherical-spline Laplacian, without any channel that has no position. That
        needs scalp positions for 8 channels and half of all; otherwise it is of the channels as
        recorded, with a note.
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these. A missing or bad one is an error.
    sfreq : float, optional
        The rate in Hz of an array of recordings x channels x times, in volts.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.features import SegmentMarkers
    >>> noise = np.random.default_rng(0).normal(0, 1e-5, (1, 8, 2500))
    >>> markers = SegmentMarkers(outputs=["spectral_entropy"], over_channels=["mean"], sfreq=250)
    >>> markers.set_output(transform="pandas").transform(noise).columns.tolist()
    ['spectral_entropy_mean_mean', 'spectral_entropy_sd_mean']
    """

    title = "Markers by channel"
    citation = "Markers of short segments (Engemann et al. 2018)"
    markers = (
        *SHARED_MARKERS,
        Column("wsmi", "wSMI", least=-1, most=1),
        Column("kolmogorov", "Kolmogorov complexity", least=0),
    )
    on_timeline = True

    outputs: Several[Marker] = MARKERS
    over_segments: Several[Summary] = ("mean", "sd")
    over_channels: Several[Summary] = ("mean", "sd")
    segment_ms: Positive = 800
    resample_hz: Positive | None = 250
    bands: Bands = ((1, 4), (4, 8), (8, 12), (12, 30), (30, 45))
    range_hz: Band = (1, 45)
    edge_shares: Annotated[Sequence[Share], Field(min_length=1)] = (0.9, 0.95)
    pattern_length: Annotated[int, Field(ge=3, le=6)] = 3
    pattern_delay_ms: Positive = 32
    laplacian: bool = True
    channels: Channels | None = None
    sfreq: Positive | None = None

    def details(self, recording: Any) -> pd.DataFrame:
        """By channel: the summaries over segments, as in ``wsmi_mean``, and the scalp position."""
        checked, recording = self._open(recording)
        table = pd.DataFrame(
            checked._by_channel(checked._by_segment(recording), slice(None)), recording.channels
        )
        table[["x_m", "y_m", "z_m"]] = np.where(
            np.isnan(directions(recording)), np.nan, recording.positions
        )
        return table.rename_axis("channel")

    def column_names(self) -> list[str]:
        names = [column.name for column in self._columns()]
        return ["_".join(each) for each in product(names, self.over_segments, self.over_channels)]

    def pictures(self, recording: Recording, columns: list[str]) -> Iterator[Picture]:
        by_channel = self.details(recording)
        for summary in self.over_segments:
            yield Picture(
                "plot_scalp_maps",
                (by_channel,),
                f"Each marker's {'SD' if summary == 'sd' else 'mean'} over segments of "
                f"{self.segment_ms:g} ms, on a scale of its own.",
                {"summary": summary},
            )

    def column_bands(self) -> list[Ranges]:
        n_summaries = len(self.over_segments) * len(self.over_channels)
        return [column.needs_hz for column in self._columns() for _ in range(n_summaries)]

    def _columns(self) -> list[SpectralColumn]:
        edges = [
            edge_column(f"edge_frequency_{100 * share:g}".replace(".", "p"), self.range_hz, share)
            for share in self.edge_shares
        ]
        return [
            column
            for name in self.outputs
            for column in (
                edges
                if name == "edge_frequency"
                else spectral_columns(name, self.bands, self.range_hz)
            )
        ]

    def _by_segment(self, recording: Recording) -> "_Figures":
        segments = cut_segments(recording, self.segment_ms, self.resample_hz)
        columns = within_reach(recording, self._columns(), self.bands)
        n_channels = len(recording.channels)
        if len(segments) < 2 and "sd" in self.over_segments:
            raise InputError("An SD needs two segments. Record for longer.", "too_short")
        if n_channels < 2 and ("sd" in self.over_channels or "wsmi" in self.outputs):
            raise InputError("wSMI and an SD over channels need two of them.", "too_few_channels")
        paired, mixing = np.ones(n_channels, bool), np.eye(n_channels)
        if self.laplacian and "wsmi" in self.outputs:
            paired, mixing = laplacian_for_wsmi(recording)
        # Single precision, as a day holds 100,000 segments.
        values: dict[str, np.ndarray] = {}
        for first in range(0, len(segments), BATCH):
            batch = np.array([data for _, data in segments[first : first + BATCH]])
            found = self._of_batch(batch, self.resample_hz or recording.sfreq, columns, mixing)
            for name, each in found.items():
                if not first:
                    values[name] = np.empty((len(segments), each.shape[1]), np.float32)
                values[name][first : first + BATCH] = each
        return _Figures(values, paired, len(segments))

    def _of_batch(
        self, batch: np.ndarray, sfreq: float, columns: list[SpectralColumn], mixing: np.ndarray
    ) -> dict[str, np.ndarray]:
        """From segments x channels x times, each marker as segments x channels; wSMI x pairs."""
        length = batch.shape[2]
        spectrum = measures.welch([batch.reshape(-1, length)], sfreq, length)
        found = {each.name: each.read(spectrum) for each in columns if each.read}
        if "kolmogorov" in self.outputs:
            found["kolmogorov"] = np.array([measures.kolmogorov_complexity(x) for x in batch])
        if {"permutation_entropy", "wsmi"} & set(self.outputs):
            order, delay = self.pattern_length, max(1, round(self.pattern_delay_ms * sfreq / 1000))
            measures.pattern_samples(batch[0], order, delay)
            sections = signal.butter(FILTER_ORDER, 2 / (order * delay), output="sos")
            smooth = signal.sosfiltfilt(sections, batch, padtype="even", padlen=length - 1)
            counts = measures.pattern_counts(smooth.reshape(-1, length), order, delay)
            found["permutation_entropy"] = measures.pattern_entropy(counts)
            if "wsmi" in self.outputs:
                pairs = np.triu_indices(len(mixing), 1)
                found["wsmi"] = np.array(
                    [measures.wsmi(x, order, delay)[pairs] for x in mixing @ smooth]
                )
        return {each.name: found[each.name].reshape(len(batch), -1) for each in columns}

    def _by_channel(self, figures: "_Figures", kept: Any) -> dict[str, np.ndarray]:
        return {
            f"{name}_{summary}": figures.summary(name, summary, kept)
            for name, summary in product(figures.values, self.over_segments)
        }

    def _summaries(self, figures: "_Figures", kept: Any) -> list[float | None]:
        values = {
            f"{name}_{summary}": SUMMARIES[summary](
                each[figures.paired] if name.startswith("wsmi") else each
            )
            for name, each in self._by_channel(figures, kept).items()
            for summary in self.over_channels
        }
        return [values.get(name) for name in self.column_names()]

    def _values(self, recording: Recording) -> list[float | None]:
        return self._summaries(self._by_segment(recording), slice(None))

    def _replicates(self, recording: Recording) -> tuple[Any, Any]:
        figures = self._by_segment(recording)
        statistic: Any = partial(self._summaries, figures)
        return statistic(slice(None)), without_each_block(statistic, figures.n_segments)


@dataclass(frozen=True)
class _Figures:
    """Each marker as segments x channels; wSMI as segments x the pairs of ``paired`` channels."""

    values: dict[str, np.ndarray]
    paired: np.ndarray
    n_segments: int

    def summary(self, name: str, summary: str, kept: Any) -> np.ndarray:
        """For each channel, over the ``kept`` segments. wSMI is then the median over partners."""
        values, reduce = self.values[name], SUMMARIES[summary]
        if (name, summary) == ("wsmi", "mean"):
            reduce = partial(stats.trim_mean, proportiontocut=WSMI_TRIM)
        parts = (values[kept, at : at + BATCH] for at in range(0, values.shape[1], BATCH))
        reduced = np.concatenate([reduce(part.astype(float), axis=0) for part in parts])
        if name != "wsmi":
            return reduced
        matrix = np.full((self.paired.sum(),) * 2, np.nan)
        pairs = np.triu_indices_from(matrix, 1)
        matrix[pairs] = matrix.T[pairs] = reduced
        by_channel = np.full(len(self.paired), np.nan)
        by_channel[self.paired] = np.nanmedian(matrix, axis=1)
        return by_channel
