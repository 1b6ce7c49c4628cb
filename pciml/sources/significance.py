"""From single trials to the matrix of significant sources that PCI^LZ compresses."""

from __future__ import annotations  # MNE's classes are slow to import

from collections.abc import Iterable
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError, notify
from pciml.io import measured_channels, recording_kind, standardize
from pciml.measures import FLAT, as_floats, choice, number, whole
from pciml.released import public
from pciml.sources.bootstrap import bootstrap_threshold
from pciml.sources.inverse import forward_inverse, operator_inverse, template_inverse
from pciml.sources.permutation import permutation_test
from pciml.sources.trials import TrialWindows, trials_of_epochs, trials_of_estimates

MIN_CHANNELS = 16
MOST_SOURCES = 100_000
MOST_BYTES = 4e9


@public
@dataclass(frozen=True, eq=False)
class SignificantSources:
    """Where and when the cortex responded: the result of `significant_sources`.

    Examples
    --------
    >>> from pciml.sources import significant_sources
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> epochs = simulate_recording(plan_cohort(1)[0], n_trials=20)
    >>> found = significant_sources(epochs, n_sources=300, n_resamples=50)
    >>> found.positions.shape, found.current_density > 0
    ((300, 3), True)
    """

    matrix: np.ndarray
    """Whether a source is significant at a time: sources x times, in the sources' own order."""
    times_ms: np.ndarray
    positions: np.ndarray
    """Metres, sources x 3."""
    current: np.ndarray
    """The trials' average less its baseline mean, in ampere-metres, sources x times."""
    threshold: float
    """In baseline standard deviations (bootstrap), or an absolute t (permutation)."""

    @property
    def current_density(self) -> float:
        """SCD: absolute significant current, summed over sources, mean over time, in nA m."""
        return float(1e9 * np.abs(self.current[self.matrix]).sum() / len(self.times_ms))

    @property
    def scattering(self) -> float:
        """SCS, with the strongest source at the first significant time standing for the coil."""
        if not self.matrix.any():
            return 0.0
        first = self.matrix.any(axis=0).argmax()
        strongest = (np.abs(self.current[:, first]) * self.matrix[:, first]).argmax()
        return self.scattering_from(self.positions[strongest])

    def scattering_from(self, position: ArrayLike) -> float:
        """SCS: the significant sources' summed distance in mm from a position, mean over time.

        The position is in metres.
        """
        origin = as_floats(position, "The coordinates")
        if origin.shape != (3,):
            raise InputError(f"A position is x, y and z, not {position!r}.", "bad_option")
        distances_mm = 1000 * np.linalg.norm(self.positions - origin, axis=1)
        return float(distances_mm @ self.matrix.mean(axis=1))


def significant_sources(
    epochs: mne.BaseEpochs,
    *,
    test: str = "bootstrap",
    baseline_ms: tuple[float, float] = (-400, -5),
    response_ms: tuple[float, float] = (8, 300),
    resample_hz: float = 362.5,
    alpha: float = 0.01,
    n_resamples: int = 500,
    n_sources: int = 3000,
    forward: mne.Forward | None = None,
    inverse: mne.minimum_norm.InverseOperator | None = None,
    whiten: bool = False,
    random_state: int = 0,
) -> SignificantSources:
    """Estimate cortical currents from single trials of scalp EEG, and test them against baseline.

    Parameters
    ----------
    epochs : mne.Epochs
        With the channels' positions.
    test : {"bootstrap", "permutation"}
        Casali's or Wang's.
    baseline_ms, response_ms : (float, float)
        Windows include their start and not their end.
    resample_hz : float
        The rate at which the test is run.
    alpha : float
        The level of the test, which holds across all sources.
    n_resamples : int
        How many bootstraps or permutations are drawn.
    n_sources : int
        Radial sources in the template head, which is three spheres.
    forward : mne.Forward, optional
        A head model in place of the template.
    inverse : mne.minimum_norm.InverseOperator, optional
        An operator to use as it stands, in place of either.
    whiten : bool
        Fit the inverse to the noise of the trials' baselines.
    random_state : int
        The seed of the test's draws.

    Returns
    -------
    SignificantSources
        Its ``matrix`` is what `pciml.measures.pcilz` takes.

    Examples
    --------
    >>> from pciml.sources import significant_sources
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> epochs = simulate_recording(plan_cohort(1)[0], n_trials=20)
    >>> found = significant_sources(epochs, n_sources=300, n_resamples=50)
    >>> found.matrix.shape == (300, len(found.times_ms))
    True
    """
    statistics = _Statistics(test, alpha, n_resamples, random_state)
    if forward is not None and inverse is not None:
        raise InputError("Give a forward or an inverse operator, not both.", "bad_option")
    epochs = _single_trials(epochs)
    channels = _scalp_channels(epochs.info)
    if inverse is not None:
        model = operator_inverse(inverse, channels)
    elif forward is not None:
        model = forward_inverse(forward, channels)
    else:
        number(whole(n_sources, "n_sources", least=1), "n_sources", least=1, most=MOST_SOURCES)
        model = template_inverse(epochs.info, channels, n_sources)
    trials = trials_of_epochs(
        epochs, model.channels, baseline_ms, response_ms, resample_hz, test == "permutation"
    )
    kernel = model.whitened_kernel(trials.baseline) if whiten else model.kernel
    return statistics.run(trials, kernel, model.positions.copy())


def significant_estimates(
    estimates: Iterable[mne.SourceEstimate | mne.VolSourceEstimate],
    positions: mne.SourceSpaces | ArrayLike,
    *,
    test: str = "bootstrap",
    baseline_ms: tuple[float, float] = (-400, -5),
    response_ms: tuple[float, float] = (8, 300),
    resample_hz: float = 362.5,
    alpha: float = 0.01,
    n_resamples: int = 500,
    random_state: int = 0,
) -> SignificantSources:
    """`significant_sources` for a user's own MNE source estimates.

    Parameters
    ----------
    estimates : iterable of mne.SourceEstimate or mne.VolSourceEstimate
        One for each trial. It may be a generator.
    positions : mne.SourceSpaces or array
        Their source space, or sources x 3 in metres.
    test, baseline_ms, response_ms, resample_hz, alpha, n_resamples, random_state
        As in `significant_sources`.

    Returns
    -------
    SignificantSources
        For the estimates' own sources.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.sources import significant_estimates
    >>> import mne
    >>> trials = np.random.default_rng(0).normal(size=(30, 3, 200))
    >>> trials[:, 1, 120:150] += 3  # the second source responds
    >>> estimates = (mne.VolSourceEstimate(each, [np.arange(3)], -0.45, 0.004) for each in trials)
    >>> found = significant_estimates(estimates, np.eye(3) / 20)
    >>> (found.matrix.mean(axis=1) > 0.2).tolist()
    [False, True, False]
    """
    statistics = _Statistics(test, alpha, n_resamples, random_state)
    trials, positions = trials_of_estimates(
        estimates, positions, baseline_ms, response_ms, resample_hz, test == "permutation"
    )
    return statistics.run(trials, None, positions)


def _single_trials(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    if isinstance(epochs, mne.BaseEpochs):
        return standardize(epochs)
    if isinstance(epochs, mne.Evoked | mne.io.BaseRaw):
        found = {
            "average": "an average. Give the epochs that it was made from",
            "continuous": "continuous. Clean it into epochs first",
        }[recording_kind(epochs)]
    else:
        found = f"a {type(epochs).__name__}. Give MNE Epochs"
    raise InputError(f"PCI^LZ needs single trials, and this recording is {found}.", "needs_trials")


def _scalp_channels(info: mne.Info) -> list[str]:
    types = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    measured = measured_channels(info)
    channels = [name for name in measured if types[name] == "eeg"]
    if not channels:
        found = ", ".join(sorted({types[name] for name in measured}))
        raise InputError(
            f"Source modelling needs scalp EEG, and these channels are {found}. Use PCI^ST.",
            "needs_scalp_eeg",
        )
    if len(channels) < MIN_CHANNELS:
        raise InputError(
            f"Source modelling needs at least {MIN_CHANNELS} good EEG channels, and this "
            f"recording has {len(channels)}. PCI^ST works with fewer.",
            "too_few_channels",
        )
    return channels


@dataclass(frozen=True)
class _Statistics:
    test: str
    alpha: float
    n_resamples: int
    random_state: int

    def __post_init__(self) -> None:
        choice(self.test, "test", ("bootstrap", "permutation"))
        number(self.alpha, "alpha", most=0.5, strict=True)
        whole(self.n_resamples, "n_resamples", least=1)
        whole(self.random_state, "random_state", least=0)

    def run(
        self, trials: TrialWindows, kernel: np.ndarray | None, positions: np.ndarray
    ) -> SignificantSources:
        """Test the sources that ``kernel`` makes of the signals; without one, the signals."""
        self._check_size(trials, kernel, len(positions))
        baseline, response = trials.baseline.mean(axis=0).T, trials.response.mean(axis=0).T
        offset = baseline.mean(axis=1)
        if kernel is not None:
            baseline, response = kernel @ baseline, kernel @ response
        current = response - baseline.mean(axis=1, keepdims=True)
        scales = _scales(baseline, current)
        if self.test == "bootstrap":
            weights = scales if kernel is None else kernel * scales[:, None]
            threshold = bootstrap_threshold(
                trials.baseline - offset,
                weights,
                alpha=self.alpha,
                n_resamples=self.n_resamples,
                random_state=self.random_state,
            )
            matrix = np.abs(current) * scales[:, None] > threshold
        else:
            rng = np.random.default_rng(self.random_state)
            differences = trials.response - trials.baseline.mean(axis=1, keepdims=True)
            matrix, threshold = permutation_test(
                differences, kernel, alpha=self.alpha, n_resamples=self.n_resamples, rng=rng
            )
            matrix[scales == 0] = False
        return SignificantSources(matrix, trials.times_ms, positions, current, threshold)

    def _check_size(self, trials: TrialWindows, kernel: np.ndarray | None, n_sources: int) -> None:
        n_trials, n_baseline, n_signals = trials.baseline.shape
        if self.test == "bootstrap":
            if self.n_resamples * n_baseline * self.alpha < 1:
                raise InputError(
                    f"{self.n_resamples} resamples of {n_baseline} baseline samples cannot resolve "
                    f"alpha = {self.alpha:g}. Raise n_resamples.",
                    "bad_option",
                )
            per_draw = 2 * n_trials + 8 * (128 if kernel is None else n_signals + 32)
            needed = self.n_resamples * n_baseline * per_draw
        else:
            needed = self.n_resamples * n_sources * (16 + 48 * self.alpha * len(trials.times_ms))
        if needed > MOST_BYTES:
            raise InputError(
                f"This test would take about {needed / 1e9:.0f} GB of memory, over the limit of "
                f"{MOST_BYTES / 1e9:.0f} GB. Lower n_resamples or resample_hz.",
                "too_large",
            )


def _scales(baseline: np.ndarray, current: np.ndarray) -> np.ndarray:
    """Invert each source's baseline standard deviation. A source without one gets 0."""
    spread = baseline.std(axis=1)
    varies = spread > FLAT * max(np.abs(baseline).max(), np.abs(current).max())
    if not varies.any():
        raise InputError(
            "The baseline of the average is flat, so there is no noise to test the response "
            "against. Check the recording and baseline_ms.",
            "flat",
        )
    if not varies.all():
        notify(f"{np.sum(~varies)} sources have a flat baseline and count as never significant.")
    return np.divide(1, spread, out=np.zeros_like(spread), where=varies)
