"""How much a value from one recording means: is there a response, and how would a repeat differ?

``trials`` is trials x channels x times. ``measure`` maps one average, channels x times, to a
vector of values; with ``of_trials``, it takes the trials instead. The random draws depend only on
the seed and the number of trials, so bands give the same results one at a time as together.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pciml.errors import InputError
from pciml.measures import (
    FLAT,
    as_channels,
    as_floats,
    baseline_and_response,
    flat_error,
    is_flat,
    whole,
)

Measure = Callable[[np.ndarray], ArrayLike]

# Fewer trials have too few patterns of signs for a p-value to reach 0.05 reliably.
MIN_TRIALS = 8
# Across both windows a cubic follows drift up to about 0.5 Hz, and leaves most of a slow wave.
_DRIFT_DEGREE = 3
# Scalp patterns with less than this share of the mean power are not raised any further.
_WHITENING_LIMIT = 0.1
_BATCH_BYTES = 2**25


class TrialCurve(NamedTuple):
    """A measure against the number of trials averaged."""

    counts: np.ndarray
    mean: np.ndarray
    """Counts x values."""
    spread: np.ndarray
    """Counts x values: the SD between subsets, which is 0 where all the trials are used."""


def response_snr(
    average: ArrayLike,
    times_ms: ArrayLike,
    *,
    baseline_ms: Sequence[float] = (-400, -50),
    response_ms: Sequence[float] = (0, 300),
) -> float:
    """The response's RMS over the baseline's, both about each channel's baseline mean."""
    data = as_channels(average)
    baseline, response = baseline_and_response(times_ms, data.shape[1], baseline_ms, response_ms)
    if is_flat(data[:, baseline]).all():
        raise flat_error("The baseline is")
    data = data - data[:, baseline].mean(axis=1, keepdims=True)
    return float(np.sqrt(np.mean(data[:, response] ** 2) / np.mean(data[:, baseline] ** 2)))


def response_p(
    trials: ArrayLike,
    times_ms: ArrayLike,
    *,
    baseline_ms: Sequence[float] = (-400, -50),
    response_ms: Sequence[float] = (0, 300),
    n_flips: int = 999,
    random_state: int = 0,
) -> float:
    """How often an average of trials with random signs has as much power in the response window.

    Offsets and slow drift, which may be the same in every trial, are removed first, and noisy
    channels, scalp patterns and trials are weighted down. The smallest possible result is
    1 / (n_flips + 1).
    """
    data = as_trials(trials)
    baseline, response = baseline_and_response(times_ms, data.shape[2], baseline_ms, response_ms)
    signs = random_signs(whole(n_flips, "n_flips", least=19), len(data), random_state)
    responses = without_drift(data, baseline, response)
    rows = evened(responses, size=np.abs(data[:, :, response.start]).max(axis=0))
    products = rows @ rows.T
    powers = np.sum((signs @ products) * signs, axis=1)
    # Signs that are all alike give the observed power again, but for rounding.
    return float((1 + np.sum(powers >= products.sum() * (1 - 1e-9))) / (n_flips + 1))


def noise_floor(
    trials: ArrayLike, measure: Measure, *, n_flips: int = 59, random_state: int = 0
) -> np.ndarray:
    """The 95th percentile of each value over averages of the trials with random signs."""
    data = as_trials(trials)
    n_trials = len(data)
    signs = random_signs(whole(n_flips, "n_flips", least=19), n_trials, random_state)
    # Unequal numbers of each sign would let a strong response into its own floor. This takes the
    # average out of every trial first, and restores the variance that goes with it.
    weights = (signs - signs.mean(axis=1, keepdims=True)) / np.sqrt(n_trials * (n_trials - 1))
    # Weibull's position is the one that a new value exceeds 5 % of the time.
    return np.quantile(_measured(data, weights, measure), 0.95, axis=0, method="weibull")


def repeat_interval(
    trials: ArrayLike,
    measure: Measure,
    *,
    n_draws: int = 20,
    random_state: int = 0,
    of_trials: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Where 95 % of repeat recordings with as many trials would fall: low and high vectors.

    Each draw splits the trials into two halves, which share the response but no noise and so are
    repeats of one another. Their differences set the width of an interval around the value of all
    the trials. It stops at 0 for a measure that gave nothing negative.
    """
    data = as_trials(trials)
    n_trials, half = len(data), len(data) // 2
    order = shuffles(whole(n_draws, "n_draws", least=5), n_trials, random_state)
    chosen = np.vstack([order < half, order >= n_trials - half])
    values = _of_subsets(data, np.vstack([np.ones(n_trials, bool), chosen]), measure, of_trials)
    first, second = np.split(values[1:], 2)
    margin = special.stdtrit(n_draws, 0.975) * np.sqrt(np.mean((first - second) ** 2, axis=0))
    lowest = np.where((values < 0).any(axis=0), -np.inf, 0)
    return np.maximum(values[0] - margin, lowest), values[0] + margin


def trial_curve(
    trials: ArrayLike,
    measure: Measure,
    *,
    n_draws: int = 10,
    random_state: int = 0,
    of_trials: bool = False,
) -> TrialCurve:
    """The values of random subsets of an eighth, two eighths and so on up to all the trials."""
    data = as_trials(trials)
    n_trials = len(data)
    order = shuffles(whole(n_draws, "n_draws", least=2), n_trials, random_state)
    counts = np.arange(1, 9) * n_trials // 8
    subsets = [_of_subsets(data, order < count, measure, of_trials) for count in counts[:-1]]
    everything = _of_subsets(data, np.ones((1, n_trials), bool), measure, of_trials)
    return TrialCurve(
        counts=counts,
        mean=np.vstack([np.mean(subsets, axis=1), everything]),
        spread=np.vstack([np.std(subsets, axis=1, ddof=1), np.zeros_like(everything)]),
    )


def as_trials(trials: ArrayLike) -> np.ndarray:
    data = as_floats(trials, "The trials")
    if data.ndim != 3:
        raise InputError(
            f"The trials must be trials x channels x times, but their shape is {data.shape}. "
            "An average cannot be checked against its own noise.",
            "bad_shape",
        )
    if len(data) < MIN_TRIALS:
        raise InputError(
            f"{len(data)} trial(s) are too few to estimate the noise. Give at least {MIN_TRIALS}.",
            "too_few_trials",
        )
    if is_flat(data[0]).all() and is_flat(data).all():
        raise flat_error("The trials are")
    if all(np.array_equal(data[0], trial) for trial in data[1:]):
        raise InputError(
            "All the trials are the same, so they show no noise. Give the single trials, not "
            "copies of an average.",
            "identical_trials",
        )
    return data


def without_drift(data: np.ndarray, baseline: slice, response: slice) -> np.ndarray:
    """The response window, less a polynomial fitted to both windows. The pulse is in neither."""
    samples = np.r_[baseline, response]
    centred = (samples - samples.mean()) / np.ptp(samples)
    shapes = np.linalg.qr(np.vander(centred, _DRIFT_DEGREE + 1))[0]
    before, after = np.split(shapes, [baseline.stop - baseline.start])
    drift = (data[:, :, baseline] @ before + data[:, :, response] @ after) @ after.T
    return np.subtract(data[:, :, response], drift, out=drift)


def evened(responses: np.ndarray, size: np.ndarray) -> np.ndarray:
    """One row per trial, with about equal power in every channel, scalp pattern and trial.

    Otherwise blinks and alpha waves hide a response. No weight depends on the trials' signs, so
    the test stays exact. ``size`` is each channel's magnitude before its offset was removed.
    """
    covariances = responses @ responses.transpose(0, 2, 1) / responses.shape[2]
    rms = np.sqrt(np.median(covariances.diagonal(axis1=1, axis2=2), axis=0))
    varies = rms > FLAT * size
    if not varies.any():
        raise flat_error("Most of the trials are")
    scale = np.where(varies, rms, np.inf)
    covariances /= np.outer(scale, scale)
    shares = _equalizers(covariances.trace(axis1=1, axis2=2))
    power, patterns = np.linalg.eigh(np.tensordot(shares, covariances, 1))
    whitener = (patterns / np.sqrt(power + _WHITENING_LIMIT * power.mean())).T / scale
    rows = (whitener @ responses).reshape(len(responses), -1)
    rows *= np.sqrt(_equalizers(np.einsum("ij,ij->i", rows, rows)))[:, None]
    return rows


def _equalizers(powers: np.ndarray) -> np.ndarray:
    # What is left of a flat trial is rounding error, and must stay small.
    return 1 / np.maximum(powers, 0.01 * np.median(powers))


def _generator(random_state: int) -> np.random.Generator:
    return np.random.default_rng(whole(random_state, "random_state", least=0))


def random_signs(n_draws: int, n_trials: int, random_state: int) -> np.ndarray:
    return _generator(random_state).choice([-1.0, 1.0], size=(n_draws, n_trials))


def shuffles(n_draws: int, n_trials: int, random_state: int) -> np.ndarray:
    return _generator(random_state).permuted(np.tile(np.arange(n_trials), (n_draws, 1)), axis=1)


def _of_subsets(
    data: np.ndarray, chosen: np.ndarray, measure: Measure, of_trials: bool
) -> np.ndarray:
    if not of_trials:
        return _measured(data, chosen / chosen.sum(axis=1, keepdims=True), measure)
    values = [np.atleast_1d(measure(data[rows])) for rows in chosen]
    return as_floats(values, "The measure's values")


def _measured(data: np.ndarray, weights: np.ndarray, measure: Measure) -> np.ndarray:
    """The values of the weighted sums of trials, draws x values; weights are draws x trials."""
    rows = data.reshape(len(data), -1)
    batch = max(1, _BATCH_BYTES // rows[0].nbytes)
    values = [
        np.array(measure(average.reshape(data.shape[1:])), ndmin=1)  # a view would hold the batch
        for start in range(0, len(weights), batch)
        for average in weights[start : start + batch] @ rows
    ]
    return as_floats(values, "The measure's values")
