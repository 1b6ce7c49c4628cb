"""The transformer for cross-embedding, and for the measures that its paper sets beside it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from pciml import measures
from pciml.errors import InputError, collect_notices, notify
from pciml.features.base import Channels, Picture
from pciml.features.columns import UNCERTAINTY_ENDINGS, Column
from pciml.features.resting import RestingMeasure
from pciml.measures import QUANTITIES, CrossEmbeddingResult
from pciml.quality import blocks, without_each_block
from pciml.recordings import Recording, Segments, cut_segments, spread_channels
from pciml.released import public
from pciml.settings import Count, Positive, Seed, Several

WEAK_EMBEDDEDNESS = 0.2
FEW_ABOVE_CHANCE = 0.5
Output = Literal[
    "complexity",
    "directionality",
    "embeddedness",
    "relative_embeddedness",
    "surrogate_complexity",
    "surrogate_directionality",
    "surrogate_embeddedness",
    "surrogate_relative_embeddedness",
    "above_chance",
    "correlation_dimension",
    "pca_dimension",
    "lz76",
]


@public
@dataclass(kw_only=True, repr=False, eq=False)
class CrossEmbedding(RestingMeasure):
    """Cross-embedding of all channel pairs (Tajima et al. 2015), averaged over pairs and segments.

    A note says so where under half of the pairs are above chance, or have a direction.

    Parameters
    ----------
    outputs : list of str
        Any of these; the first four by default.

        - "complexity": in dimensions.
        - "directionality": the mean absolute difference of correlations, as the signed mean is 0.
        - "embeddedness", "relative_embeddedness": a correlation, and a difference of two.
        - "surrogate_complexity" and so on for those four: the mean with channels shifted apart.
        - "above_chance": the share of pairs in which one channel embeds the other better than all
          their surrogates do; 0.1 to 0.2 for unrelated channels.
        - "correlation_dimension", "pca_dimension", "lz76": means over single channels.
    regions : dict, optional
        Names with lists of channels, as in ``{"back": ["O1", "O2"]}``. Each adds its channels' mean
        complexity and signed directionality, which is positive where the region drives the rest.
    segment_ms : float
        The segments' length. The paper's had about 10,000 samples.
    resample_hz : float, optional
        Resample to this rate first.
    delay_ms, max_dim, n_neighbors, n_test, coordinates, random_state
        As in `pciml.measures.cross_embedding`.
    n_channels : int, optional
        Use at most so many, spread over the head as in `SignalDiversity`.
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these. A missing or bad one is an error.
    sfreq : float, optional
        The rate in Hz of an array of recordings x channels x times, in volts.

    Examples
    --------
    >>> from pciml.features import CrossEmbedding
    >>> from pciml.simulation import rossler_pair
    >>> pair = rossler_pair(n_samples=2000)[None]
    >>> embedding = CrossEmbedding(segment_ms=2000, delay_ms=4, max_dim=8, n_test=200, sfreq=1000)
    >>> embedding.transform(pair).shape
    (1, 4)
    """

    title = "Cross-embedding"
    citation = "Cross-embedding (Tajima et al. 2015)"
    markers = (
        Column("complexity", "Complexity", "dimensions", least=0),
        Column("directionality", "Directionality", least=0, most=2),
        Column("embeddedness", "Embeddedness", least=-1, most=1),
        Column("relative_embeddedness", "Relative embeddedness", least=0, most=2),
        Column("surrogate_complexity", "Surrogates' complexity", "dimensions"),
        Column("surrogate_directionality", "Surrogates' directionality"),
        Column("surrogate_embeddedness", "Surrogates' embeddedness"),
        Column("surrogate_relative_embeddedness", "Surrogates' relative embeddedness"),
        Column("above_chance", "Pairs above chance", least=0, most=1),
        Column("correlation_dimension", "Correlation dimension", least=0),
        Column("pca_dimension", "PCA dimension", least=0),
        Column("lz76", "LZ76", least=0),
    )
    uncertainty_endings = UNCERTAINTY_ENDINGS

    outputs: Several[Output] = QUANTITIES  # type: ignore[assignment]
    regions: Mapping[str, Annotated[list[str], Field(min_length=1)]] | None = None
    segment_ms: Positive = 10_000
    resample_hz: Positive | None = None
    delay_ms: Positive = 20
    max_dim: Count = 30
    n_neighbors: Count = 4
    n_test: Count = 1000
    coordinates: Literal["random", "standard"] = "random"
    n_channels: Count | None = None
    channels: Channels | None = None
    random_state: Seed = 0
    sfreq: Positive | None = None

    def details(self, recording: Any) -> tuple[tuple[str, ...], CrossEmbeddingResult]:
        """One recording's channel names, and its matrices and curves averaged over segments."""
        checked, recording = self._open(recording)
        recording, segments, sfreq = checked._segments(recording)
        return recording.channels, checked._embed(segments, sfreq)

    def column_names(self) -> list[str]:
        by_region = ("complexity", "directionality")
        return [
            *self.outputs,
            *(f"{n}_{region}" for region in self.regions or () for n in by_region),
        ]

    @classmethod
    def column_named(cls, name: str) -> Column | None:
        marker, _, region = name.partition("_")
        if region and marker in ("complexity", "directionality"):
            least = 0 if marker == "complexity" else -math.inf  # a region's direction has a sign
            return Column(name, f"{marker.capitalize()}, {region}", least=least)
        return super().column_named(name)

    def pictures(self, recording: Recording, columns: list[str]) -> Iterator[Picture]:
        channels, matrices = self.details(recording)
        yield Picture(
            "plot_cross_embedding",
            (matrices, channels),
            "Means over segments. Complexity is how many dimensions of the effect's history are "
            "needed to forecast the cause; directionality is positive (orange) where the row "
            "drives the column. A dot marks a value that rests on chance: channels shifted apart "
            "in time embed each other as well.",
        )

    def _segments(self, recording: Recording) -> tuple[Recording, Segments, float]:
        recording = spread_channels(recording, self.n_channels, None)
        if len(recording.channels) < 2:
            raise InputError("Cross-embedding needs at least two channels.", "too_few_channels")
        segments = cut_segments(recording, self.segment_ms, self.resample_hz)
        return recording, segments, self.resample_hz or recording.sfreq

    def _states(self) -> dict[str, Any]:
        names = ("delay_ms", "max_dim", "coordinates", "random_state")
        return {name: getattr(self, name) for name in names}

    def _embed(self, segments: Segments, sfreq: float) -> CrossEmbeddingResult:
        options = {"n_neighbors": self.n_neighbors, "n_test": self.n_test, **self._states()}
        results = (measures.cross_embedding(data, sfreq, **options) for _, data in segments)
        return measures.mean_embedding(results, np.ones(len(segments)))

    def _of_single_channels(self, segments: Segments, sfreq: float) -> pd.DataFrame:
        known: dict[str, Callable] = {
            "correlation_dimension": partial(
                measures.correlation_dimension, sfreq=sfreq, **self._states()
            ),
            "pca_dimension": partial(measures.pca_dimension, sfreq=sfreq, **self._states()),
            "lz76": measures.lz76_complexity,
        }
        wanted = [name for name in known if name in self.outputs]
        return pd.DataFrame([{n: known[n](data).mean() for n in wanted} for _, data in segments])

    def _open_regions(self, recording: Recording) -> tuple[dict[str, np.ndarray], Segments, float]:
        """Each region's mask of the measured channels, their segments and the rate."""
        names = {name: recording.pick(each).channels for name, each in (self.regions or {}).items()}
        recording, segments, sfreq = self._segments(recording)
        regions = {name: np.isin(recording.channels, each) for name, each in names.items()}
        for region, rows in regions.items():
            if not rows.any():
                raise InputError(
                    f"No channel of the region '{region}' is among those measured. Raise "
                    "n_channels, or check whether they are flat.",
                    "missing_channels",
                )
        return regions, segments, sfreq

    def _values(self, recording: Recording) -> list[float]:
        regions, segments, sfreq = self._open_regions(recording)
        values = self._of_single_channels(segments, sfreq).mean(skipna=False).to_dict()
        if len(values) < len(self.column_names()):
            values |= _with_surrogates(self._embed(segments, sfreq), regions)
            _tell_of_chance(values)
        return [values[column] for column in self.column_names()]

    def uncertainty_figures(self, recording: Recording, random_state: int) -> np.ndarray:
        """Give each column's floor, which is its surrogates' largest value, and its interval."""
        with collect_notices():  # the values have given them
            regions, segments, sfreq = self._open_regions(recording)
        columns, singles = self.column_names(), self._of_single_channels(segments, sfreq)
        try:
            parts = [segments[each] for each in blocks(len(segments))]
        except InputError as error:  # there is a floor all the same
            notify(str(error))
            parts = [segments]
        lengths = np.array([len(part) for part in parts])
        results = [self._embed(part, sfreq) for part in parts if singles.shape[1] < len(columns)]

        def read(kept: np.ndarray) -> list[float]:
            values = singles[np.repeat(kept, lengths)].mean().to_dict()
            if results:
                values |= _with_surrogates(
                    measures.mean_embedding(results, lengths * kept), regions
                )
            return [values[column] for column in columns]

        floor = pd.Series(np.nan, columns)
        if results:
            floor = _of_surrogates(measures.mean_embedding(results, lengths), regions).max()
        interval = np.full((len(columns), 2), np.nan)
        if len(parts) > 1:
            interval = self._interval(read(lengths > 0), without_each_block(read, len(parts)))
        return np.column_stack([floor.reindex(columns), interval]).ravel()


def _over_pairs(result: CrossEmbeddingResult, regions: dict[str, np.ndarray]) -> dict[str, float]:
    summary = result.by_channel()
    values = {name: getattr(summary, name).mean() for name in QUANTITIES}
    pairs = np.triu_indices_from(result.directionality, 1)
    values["directionality"] = np.abs(result.directionality[pairs]).mean()
    for region, rows in regions.items():
        values[f"complexity_{region}"] = summary.complexity[rows].mean()
        values[f"directionality_{region}"] = summary.directionality[rows].mean()
    return values


def _of_surrogates(result: CrossEmbeddingResult, regions: dict[str, np.ndarray]) -> pd.DataFrame:
    """Average each surrogate's matrices over the pairs, a row a surrogate."""
    stacks = [getattr(result.surrogates, name) for name in QUANTITIES]
    return pd.DataFrame(
        _over_pairs(replace(result, **dict(zip(QUANTITIES, matrices, strict=True))), regions)
        for matrices in zip(*stacks, strict=True)
    )


def _with_surrogates(
    result: CrossEmbeddingResult, regions: dict[str, np.ndarray]
) -> dict[str, float]:
    either = result.above_chance | result.above_chance.T
    return {
        **_over_pairs(result, regions),
        **_of_surrogates(result, {}).mean().add_prefix("surrogate_"),
        "above_chance": either[np.triu_indices_from(either, 1)].mean(),
        "directed": result.directed.sum() / math.comb(len(either), 2),
    }


def _tell_of_chance(values: dict[str, float]) -> None:
    found = (
        "Embeddedness is only {embeddedness:.2f}, against {surrogate_embeddedness:.2f} for "
        "channels shifted apart in time, and {above_chance:.0%} of the pairs are above chance."
    ).format(**values)
    if values["above_chance"] < FEW_ABOVE_CHANCE:
        notify(
            f"{found} So complexity and directionality rest mostly on chance, which gives "
            f"{values['surrogate_complexity']:.1f} and {values['surrogate_directionality']:.2f}."
        )
    elif values["embeddedness"] < WEAK_EMBEDDEDNESS:
        notify(f"{found} Complexity and directionality say little about how the channels interact.")
    elif values["directed"] < FEW_ABOVE_CHANCE:
        notify(
            f"Directionality rests mostly on chance: only {values['directed']:.0%} of the pairs "
            "have a direction beyond the scatter of channels shifted apart in time."
        )
