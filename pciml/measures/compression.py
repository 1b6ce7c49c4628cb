"""Kolmogorov complexity, estimated by compression (Sitt et al. 2014)."""

import zlib

import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError
from pciml.measures.checks import DENSEST_CAP, FLAT, as_segment, whole

FEWEST_SAMPLES = 32


def kolmogorov_complexity(data: ArrayLike, *, n_bins: int = 32) -> np.ndarray:
    """Each channel's length after zlib's compression, over that before, at one byte a sample.

    The data are channels x times. A byte is one of ``n_bins`` equal bins between the channel's
    10th and 90th percentile; samples beyond fall in the outer bins. It falls with the length.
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
