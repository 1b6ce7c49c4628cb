"""Kolmogorov complexity, estimated by compression (Sitt et al. 2014)."""

import zlib

import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError
from pciml.measures.checks import DENSEST_CAP, FLAT, as_segment, whole

FEWEST_SAMPLES = 32


def kolmogorov_complexity(data: ArrayLike, *, n_bins: int = 32) -> np.ndarray:
    """Each channel's length after zlib's compression, over that before, at one byte a sample.

    Parameters
    ----------
    data : array, channels x times
        In any unit.
    n_bins : int
        A byte is one of so many equal bins between the channel's 10th and 90th percentile; samples
        beyond fall in the outer bins.

    Returns
    -------
    ndarray, one value a channel
        It falls with the length of the data.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import kolmogorov_complexity
    >>> noise = np.random.default_rng(0).normal(size=2500)
    >>> rhythm = np.sin(2 * np.pi * 10 * np.arange(2500) / 250 + 0.1)
    >>> of_noise, of_rhythm = kolmogorov_complexity([noise, rhythm]).tolist()
    >>> of_noise > 10 * of_rhythm
    True
    """
    if whole(n_bins, "n_bins", least=2) > 256:
        raise InputError(f"n_bins must be at most 256, to fit a byte, not {n_bins}.", "bad_option")
    array = as_segment(data, min_samples=FEWEST_SAMPLES, plausible_channels=DENSEST_CAP)
    low, high = np.percentile(array, [10, 90], axis=1, keepdims=True)
    # A coarse converter can give a quiet channel one value most of the time.
    span = np.maximum(high - low, FLAT * np.ptp(array, axis=1, keepdims=True))
    bins = (n_bins * (array - low) / span).clip(0, n_bins - 1)
    lengths = [len(zlib.compress(row.tobytes())) for row in bins.astype(np.uint8)]
    return np.array(lengths) / array.shape[1]
