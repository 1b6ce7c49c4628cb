"""Cross-embedding of all pairs of channels (Tajima et al. 2015)."""

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError
from pciml.measures.checks import as_segment, is_flat, refuse_flat, whole
from pciml.measures.cross_mapping import forecast_skill, nearest_neighbors, neighbor_weights
from pciml.measures.delay_states import MIN_STATES, delay_coordinates, standardized

QUANTITIES = ("complexity", "directionality", "embeddedness", "relative_embeddedness")
SHIFT_SHARES = (0.05, 0.25)  # of the segment: past what a channel remembers, and leaving data


@dataclass(frozen=True, eq=False)
class EmbeddingSummary:
    """The four quantities of a `CrossEmbeddingResult`, for channels, regions or surrogates."""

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
    surrogates: EmbeddingSummary = field(repr=False)
    """The four matrices with i shifted in time against j: surrogates x channels x channels."""

    @property
    def chance_level(self) -> np.ndarray:
        """The surrogates' largest embeddedness; unrelated channels pass it once in 10 to 20."""
        if not len(self.surrogates.embeddedness):
            raise InputError("There are no surrogates. Set n_surrogates to 19.", "bad_option")
        return self.surrogates.embeddedness.max(axis=0)

    @property
    def above_chance(self) -> np.ndarray:
        """Where embeddedness passes its chance level. Elsewhere, complexity rests on chance."""
        return self.embeddedness > self.chance_level

    @property
    def directed(self) -> np.ndarray:
        """Where i drives j: above chance, and by more than the surrogates' directions scatter."""
        scatter = self.surrogates.directionality
        return self.above_chance & (self.directionality > 2 * scatter.std(axis=0))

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
    n_surrogates: int = 19,
    n_jobs: int = 1,
    random_state: int = 0,
) -> CrossEmbeddingResult:
    """How well, and in how many dimensions, each channel's history forecasts every channel.

    Parameters
    ----------
    data : array, channels x times
        One unbroken stretch.
    sfreq : float
        The sampling rate in Hz.
    delay_ms : float
        The time between a state's samples.
    max_dim : int
        How many samples make a state.
    n_neighbors, n_test : int
        Up to ``n_test`` evenly spaced times of the second half are forecast from their
        ``n_neighbors`` nearest states in the first.
    coordinates : {"random", "standard"}
        Whether a Gaussian matrix mixes a state's samples.
    n_surrogates : int
        Each forecasts the channels as they are somewhat later, which keeps their rhythms and breaks
        their interaction.
    n_jobs : int
        Threads that share the channels; -1 is one a core.
    random_state : int
        The seed.

    Returns
    -------
    CrossEmbeddingResult
        With ``complexity``, ``directionality``, ``embeddedness``, ``relative_embeddedness``,
        ``above_chance`` and ``directed``, in which [i, j] is about the influence of i on j.
        ``by_channel()`` and ``by_region()`` summarise them.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import cross_embedding
    >>> noise = np.random.default_rng(0).normal(size=2000)
    >>> follower = noise + np.roll(noise, 5)
    >>> result = cross_embedding([noise, follower], 250, max_dim=3)
    >>> result.embeddedness.shape, bool(result.above_chance[0, 1])
    ((2, 2), True)
    """
    space = delay_coordinates(sfreq, delay_ms, max_dim, coordinates, random_state)
    n_neighbors = whole(n_neighbors, "n_neighbors", least=1)
    n_test = whole(n_test, "n_test", least=10)
    n_surrogates = whole(n_surrogates, "n_surrogates", least=0)
    n_jobs = (os.cpu_count() or 1) if n_jobs == -1 else whole(n_jobs, "n_jobs", least=1)
    array = as_segment(data, min_samples=2 * (space.reach + max(MIN_STATES, n_neighbors)))
    n_samples = array.shape[1]
    half = n_samples // 2
    library_times = np.arange(space.reach, half)
    test_times = np.linspace(half, n_samples - 1, min(n_test, n_samples - half)).round().astype(int)
    refuse_flat(is_flat(array[:, library_times]) | is_flat(array[:, test_times]))

    array = standardized(array)
    series = array.T.copy()
    # A shift does not wrap around: the jump in phase would let two steady rhythms pass as coupled.
    shifts = [0, *(n_samples * np.linspace(*SHIFT_SHARES, n_surrogates)).astype(int)]
    targets = [
        (series[space.reach + by : half + by], _truth(series, test_times + by)) for by in shifts
    ]

    def forecast_from(channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        library, queries = space.states(channel, library_times), space.states(channel, test_times)
        neighbors = neighbor_weights(*nearest_neighbors(library, queries, n_neighbors))
        curves = np.array([forecast_skill(*neighbors, *target) for target in targets])
        return curves[0].copy(), _read_curves(curves)

    with ThreadPoolExecutor(n_jobs) as pool:
        curves, readings = zip(
            *(pool.map if n_jobs > 1 else map)(forecast_from, array), strict=True
        )
    needed, best, gained = np.stack(readings, axis=-1)
    matrices = needed.astype(int), best - best.transpose(0, 2, 1), best, gained
    return CrossEmbeddingResult(
        **{name: each[0] for name, each in zip(QUANTITIES, matrices, strict=True)},
        curves=np.stack(curves, axis=1),
        delay_ms=1000 * space.delay / sfreq,
        surrogates=EmbeddingSummary(*(each[1:] for each in matrices)),
    )


def mean_embedding(
    results: Iterable[CrossEmbeddingResult], weights: np.ndarray
) -> CrossEmbeddingResult:
    """Take the weighted mean of segments' results, which may come one by one."""
    own: dict[str, Any] = dict.fromkeys((*QUANTITIES, "curves"), 0.0)
    shifted: dict[str, Any] = dict.fromkeys(QUANTITIES, 0.0)
    for result, weight in zip(results, weights / weights.sum(), strict=True):
        for sums, source in (own, result), (shifted, result.surrogates):
            sums.update({name: sums[name] + weight * getattr(source, name) for name in sums})
    return replace(result, **own, surrogates=EmbeddingSummary(**shifted))


def _truth(series: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Standardise the values to forecast (times x channels), at the times that the data reach."""
    truth = series[times[times < len(series)]]
    truth -= truth.mean(axis=0)
    spread = truth.std(axis=0)
    return truth / np.where(spread > 0, spread, 1)


def _read_curves(curves: np.ndarray) -> np.ndarray:
    """Read complexity, embeddedness and relative embeddedness from curves on the last axis."""
    best = curves.max(axis=-1, keepdims=True)
    enough = (curves >= best - 0.05 * np.abs(best)).argmax(axis=-1, keepdims=True)
    gained = np.take_along_axis(curves, enough, axis=-1) - curves[..., :1]
    return np.array([enough + 1, best, gained])[..., 0]
