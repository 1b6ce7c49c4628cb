"""The transformer for cross-embedding, and for the measures that its paper sets beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from pciml import measures
from pciml.errors import InputError, notify
from pciml.features.base import Channels, Measure
from pciml.io import Count, Positive, Seed, Several
from pciml.measures import QUANTITIES, CrossEmbeddingResult
from pciml.quality import Recording, Segments, cut_segments, spread_channels

WEAK_EMBEDDEDNESS = 0.2
Output = Literal[
    "complexity",
    "directionality",
    "embeddedness",
    "relative_embeddedness",
    "correlation_dimension",
    "pca_dimension",
    "lz76",
]


@dataclass(kw_only=True, repr=False, eq=False)
class CrossEmbedding(Measure):
    """Cross-embedding of all channel pairs, averaged over pairs and over segments.

    The column "directionality" is the mean absolute value, since the signed one is 0.
    ``regions`` maps names to lists of channels; each adds its channels' mean complexity and
    signed directionality (positive where the region drives the rest). "correlation_dimension",
    "pca_dimension" and "lz76" are means over single channels. The embedding's parameters are
    those of `pciml.measures.cross_embedding`. An array of recordings x channels x times needs
    ``sfreq``.
    """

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
        sums: dict[str, Any] = dict.fromkeys((*QUANTITIES, "curves"), 0.0)
        for _, segment in segments:
            result = measures.cross_embedding(
                segment, sfreq, n_neighbors=self.n_neighbors, n_test=self.n_test, **self._states()
            )
            sums = {name: total + getattr(result, name) for name, total in sums.items()}
        return replace(result, **{name: total / len(segments) for name, total in sums.items()})

    def _values(self, recording: Recording) -> list[float]:
        regions = {
            name: recording.pick(each).channels for name, each in (self.regions or {}).items()
        }
        recording, segments, sfreq = self._segments(recording)
        of_one_channel = {
            "correlation_dimension": lambda x: measures.correlation_dimension(
                x, sfreq, **self._states()
            ),
            "pca_dimension": lambda x: measures.pca_dimension(x, sfreq, **self._states()),
            "lz76": measures.lz76_complexity,
        }
        values = {
            name: np.mean([measure(segment) for _, segment in segments])
            for name, measure in of_one_channel.items()
            if name in self.outputs
        }
        if self.regions or set(self.outputs) & set(QUANTITIES):
            result = self._embed(segments, sfreq)
            summary = result.by_channel()
            values |= {name: getattr(summary, name).mean() for name in QUANTITIES}
            if values["embeddedness"] < WEAK_EMBEDDEDNESS:
                notify(
                    f"Embeddedness is only {values['embeddedness']:.2f}, so complexity and "
                    "directionality say little about how the channels interact."
                )
            pairs = np.triu_indices(len(recording.channels), 1)
            values["directionality"] = np.abs(result.directionality[pairs]).mean()
            for region, names in regions.items():
                rows = np.isin(recording.channels, names)
                if not rows.any():
                    raise InputError(
                        f"No channel of the region '{region}' is among those measured. Raise "
                        "n_channels, or check whether they are flat.",
                        "missing_channels",
                    )
                values[f"complexity_{region}"] = summary.complexity[rows].mean()
                values[f"directionality_{region}"] = summary.directionality[rows].mean()
        return [values[column] for column in self.column_names()]
