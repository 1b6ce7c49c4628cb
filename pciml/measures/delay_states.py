"""Delay coordinates of single channels, and the dimensions that they fill."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from pciml.errors import InputError
from pciml.measures.checks import as_segment, choice, number, whole

MIN_STATES = 100


@dataclass(frozen=True, eq=False)
class DelayCoordinates:
    delay: int
    """In samples."""
    mixing: np.ndarray
    """Square, and the same for all channels, so that their order does not matter."""

    @property
    def reach(self) -> int:
        """Count the samples of past that a state needs."""
        return (len(self.mixing) - 1) * self.delay

    def states(self, channel: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Build the states, dimensions x times. A time is the index of a state's latest sample."""
        pasts = sliding_window_view(channel, self.reach + 1)[:, :: -self.delay]
        return self.mixing @ pasts[times - self.reach].T


def delay_coordinates(
    sfreq: float, delay_ms: float, max_dim: int, coordinates: str, random_state: int
) -> DelayCoordinates:
    """Check the options of an embedding. The delay is rounded to whole samples."""
    sfreq = number(sfreq, "sfreq", strict=True)
    delay = round(number(delay_ms, "delay_ms", strict=True) * sfreq / 1000)
    if delay < 1:
        raise InputError(
            f"delay_ms is {delay_ms:g}, less than one sample ({1000 / sfreq:g} ms). If it is in "
            "seconds, multiply it by 1000.",
            "bad_option",
        )
    max_dim = whole(max_dim, "max_dim", least=1)
    rng = np.random.default_rng(whole(random_state, "random_state", least=0))
    if choice(coordinates, "coordinates", ("random", "standard")) == "standard":
        return DelayCoordinates(delay, np.eye(max_dim))
    return DelayCoordinates(delay, rng.standard_normal((max_dim, max_dim)))


def standardized(data: np.ndarray) -> np.ndarray:
    """Copy to a C-ordered array in which each channel has a mean of 0 and a variance of 1."""
    result = np.array(data, order="C")
    result -= result.mean(axis=1, keepdims=True)
    result /= result.std(axis=1, keepdims=True)
    return result


def pca_dimension(
    data: ArrayLike,
    sfreq: float,
    *,
    share: float = 0.9,
    delay_ms: float = 20,
    max_dim: int = 30,
    coordinates: str = "random",
    random_state: int = 0,
) -> np.ndarray:
    """For each channel, how many principal components hold a share of its states' variance.

    Parameters
    ----------
    data : array, channels x times
        In any unit.
    sfreq : float
        The sampling rate in Hz.
    share : float
        Of the variance.
    delay_ms, max_dim, coordinates, random_state
        The states are those of `cross_embedding`.

    Returns
    -------
    ndarray, one value a channel
        2 for a single rhythm.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import pca_dimension
    >>> pca_dimension([np.sin(np.arange(5000) / 4)], 250).astype(int)
    array([2])
    """
    share = number(share, "share", most=1, strict=True)
    space = delay_coordinates(sfreq, delay_ms, max_dim, coordinates, random_state)
    array = as_segment(data, min_samples=space.reach + MIN_STATES)
    times = np.arange(space.reach, array.shape[1])
    counts = []
    for channel in standardized(array):
        covariance = np.atleast_2d(np.cov(space.states(channel, times)))
        held = np.cumsum(np.linalg.eigvalsh(covariance)[::-1])
        counts.append(np.argmax(held >= (share - 1e-12) * held[-1]) + 1)
    return np.array(counts)


def correlation_dimension(
    data: ArrayLike,
    sfreq: float,
    *,
    n_points: int = 1000,
    delay_ms: float = 20,
    max_dim: int = 30,
    coordinates: str = "random",
    random_state: int = 0,
) -> np.ndarray:
    """Each channel's correlation dimension (Grassberger and Procaccia 1983).

    It is the log-log slope of the share of pairs of states within a distance, from 0.2 % to 5 % of
    the pairs. Pairs that overlap in time are left out.

    Parameters
    ----------
    data : array, channels x times
        In any unit.
    sfreq : float
        The sampling rate in Hz.
    n_points : int
        How many random states are paired.
    delay_ms, max_dim, coordinates, random_state
        The states are those of `cross_embedding`.

    Returns
    -------
    ndarray, one value a channel
        About 1 for a single rhythm.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import correlation_dimension
    >>> correlation_dimension([np.sin(np.arange(5000) / 4)], 250).round(1)
    array([1.])
    """
    n_points = whole(n_points, "n_points", least=MIN_STATES)
    space = delay_coordinates(sfreq, delay_ms, max_dim, coordinates, random_state)
    array = as_segment(data, min_samples=3 * space.reach + MIN_STATES)
    # At random, because evenly spaced states can fall in step with a rhythm.
    rng = np.random.default_rng([random_state, 1])
    times = rng.permutation(np.arange(space.reach, array.shape[1]))[:n_points]
    apart = pdist(times[:, np.newaxis]) > space.reach
    ranks = np.ceil(np.geomspace(0.002, 0.05, 12) * np.count_nonzero(apart)).astype(int)
    dimensions = []
    for row, channel in enumerate(standardized(array)):
        distances = pdist(space.states(channel, times).T)[apart]
        radii = np.sort(np.partition(distances, ranks[-1])[: ranks[-1]])[ranks - 1]
        if radii[0] < 1e-9 or radii[-1] < radii[0] * (1 + 1e-9):
            raise InputError(
                f"The channel at row {row} repeats its states exactly, so it has no correlation "
                "dimension. Leave it out, or remove its flat spans.",
                "flat_channel",
            )
        dimensions.append(np.polyfit(np.log(radii), np.log(ranks), 1)[0])
    return np.array(dimensions)
