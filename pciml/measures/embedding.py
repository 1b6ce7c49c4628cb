"""Cross-embedding of all pairs of channels (Tajima et al. 2015)."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError
from pciml.measures.checks import as_segment, is_flat, refuse_flat, whole
from pciml.measures.cross_mapping import forecast_skill, nearest_neighbors
from pciml.measures.delay_states import MIN_STATES, delay_coordinates, standardized

QUANTITIES = ("complexity", "directionality", "embeddedness", "relative_embeddedness")


@dataclass(frozen=True, eq=False)
class EmbeddingSummary:
    """Means over pairs of different channels."""

    complexity: np.ndarray
    directionality: np.ndarray
    embeddedness: np.ndarray
    relative_embeddedness: np.ndarray


@dataclass(frozen=True, eq=False)
class CrossEmbeddingResult:
    """Matrices of channels x channels, in which [i, j] is about the influence of i on j."""

    complexity: np.ndarray
    """The fewest dimensions of j's history that give 95 % of the embeddedness."""
    directionality: np.ndarray
    """Embeddedness less its transpose: positive where i drives j."""
    embeddedness: np.ndarray
    """The best correlation of i with its forecast from j's history."""
    relative_embeddedness: np.ndarray
    """That correlation at the complexity's dimension, less the one in one dimension."""
    curves: np.ndarray = field(repr=False)
    """That correlation in 1 to max_dim dimensions, channels x channels x dimensions."""
    delay_ms: float
    """The delay that was used, a whole number of samples."""

    def by_channel(self) -> EmbeddingSummary:
        """One value for each channel, over its pairs with all others.

        Complexity and embeddedness are those of the channel's own history (a column's mean).
        Directionality is positive for a channel that drives the others (a row's mean).
        """
        others = ~np.eye(len(self.complexity), dtype=bool)
        if not others.any():
            raise InputError("A summary needs at least two channels.", "too_few_channels")
        means = {name: getattr(self, name).mean(axis=0, where=others) for name in QUANTITIES}
        return EmbeddingSummary(**means | {"directionality": -means["directionality"]})

    def by_region(self, regions: Mapping[str, Sequence[int]]) -> EmbeddingSummary:
        """Regions x regions, in the mapping's order. It gives each region's channels by row.

        A region of one channel has no pair within itself, and gets NaN there.
        """
        n_channels = len(self.complexity)
        members = np.zeros((len(regions), n_channels))
        for member, (name, rows) in zip(members, regions.items(), strict=True):
            index = np.asarray(rows)
            if index.dtype.kind not in "iu" or not np.isin(index, range(n_channels)).all():
                raise InputError(
                    f"The region '{name}' must list row numbers from 0 to {n_channels - 1}, "
                    f"not {rows!r}.",
                    "bad_option",
                )
            member[index] = 1
        others = 1 - np.eye(n_channels)
        n_pairs = members @ others @ members.T
        n_pairs[n_pairs == 0] = np.nan
        return EmbeddingSummary(
            *(members @ (getattr(self, name) * others) @ members.T / n_pairs for name in QUANTITIES)
        )


def cross_embedding(
    data: ArrayLike,
    sfreq: float,
    *,
    delay_ms: float = 20,
    max_dim: int = 30,
    n_neighbors: int = 4,
    n_test: int = 1000,
    coordinates: str = "random",
    n_jobs: int = 1,
    random_state: int = 0,
) -> CrossEmbeddingResult:
    """How well, and in how many dimensions, each channel's history forecasts every channel.

    The data are one unbroken stretch, channels x times. States are ``max_dim`` samples,
    ``delay_ms`` apart, mixed by a Gaussian matrix unless ``coordinates`` is "standard". Up to
    ``n_test`` evenly spaced times of the second half are forecast from their ``n_neighbors``
    nearest states in the first. ``n_jobs`` threads (-1: one a core) share the channels.
    """
    space = delay_coordinates(sfreq, delay_ms, max_dim, coordinates, random_state)
    n_neighbors = whole(n_neighbors, "n_neighbors", least=1)
    n_test = whole(n_test, "n_test", least=10)
    n_jobs = (os.cpu_count() or 1) if n_jobs == -1 else whole(n_jobs, "n_jobs", least=1)
    array = as_segment(data, min_samples=2 * (space.reach + max(MIN_STATES, n_neighbors)))
    n_samples = array.shape[1]
    half = n_samples // 2
    library_times = np.arange(space.reach, half)
    test_times = np.linspace(half, n_samples - 1, min(n_test, n_samples - half)).round().astype(int)
    refuse_flat(is_flat(array[:, library_times]) | is_flat(array[:, test_times]))

    array = standardized(array)
    known = array[:, library_times].T.copy()
    truth = standardized(array[:, test_times]).T.copy()

    def forecast_from(channel: np.ndarray) -> np.ndarray:
        library, queries = space.states(channel, library_times), space.states(channel, test_times)
        return forecast_skill(*nearest_neighbors(library, queries, n_neighbors), known, truth)

    with ThreadPoolExecutor(n_jobs) as pool:
        curves = np.stack(list((pool.map if n_jobs > 1 else map)(forecast_from, array)), axis=1)
    best = curves.max(axis=2)
    enough = (curves >= (best - 0.05 * np.abs(best))[..., np.newaxis]).argmax(axis=2)
    at_enough = np.take_along_axis(curves, enough[..., np.newaxis], axis=2)[..., 0]
    return CrossEmbeddingResult(
        complexity=enough + 1,
        directionality=best - best.T,
        embeddedness=best,
        relative_embeddedness=at_enough - curves[..., 0],
        curves=curves,
        delay_ms=1000 * space.delay / sfreq,
    )
