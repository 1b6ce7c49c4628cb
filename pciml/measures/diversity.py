"""Signal diversity of spontaneous activity: LZc, ACE and SCE (Schartner et al. 2015)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pciml.errors import InputError
from pciml.measures.checks import FLAT, as_segment, choice, number, refuse_flat, whole
from pciml.measures.coalitions import column_entropy, dictionary_size, synchrony

MEASURES = ("lzc", "ace", "sce", "sumcov", "phasesync")
MIN_SAMPLES = 100


@dataclass(frozen=True, eq=False)
class DiversityResult:
    value: float
    raw: float
    """Before normalisation: dictionary entries for LZc, bits for ACE and SCE."""
    per_channel: np.ndarray | None = None
    """For SCE only, each channel's normalised value. Their mean is ``value``."""


def lzc(
    segment: ArrayLike, *, normalize: str = "shuffle", random_state: int = 0
) -> DiversityResult:
    """Lempel-Ziv complexity of a segment (Schartner et al. 2015).

    Parameters
    ----------
    segment : array, channels x times
        An unbroken stretch of spontaneous activity.
    normalize, random_state
        As in `signal_diversity`.

    Returns
    -------
    DiversityResult
        With ``value``, and the number of dictionary entries as ``raw``.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import lzc
    >>> noise = np.random.default_rng(0).normal(size=(8, 2500))
    >>> shared = noise + 5 * noise[0]
    >>> lzc(shared).value < lzc(noise).value
    True
    """
    return signal_diversity(
        segment, measures=["lzc"], normalize=normalize, random_state=random_state
    )["lzc"]


def ace(
    segment: ArrayLike, *, normalize: str = "shuffle", random_state: int = 0
) -> DiversityResult:
    """Amplitude coalition entropy of a segment (Schartner et al. 2015).

    Parameters
    ----------
    segment : array, channels x times
        An unbroken stretch of spontaneous activity.
    normalize, random_state
        As in `signal_diversity`.

    Returns
    -------
    DiversityResult
        With ``value``, and the entropy in bits as ``raw``.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import ace
    >>> noise = np.random.default_rng(0).normal(size=(8, 2500))
    >>> shared = noise + 5 * noise[0]
    >>> ace(shared).value < ace(noise).value
    True
    """
    return signal_diversity(
        segment, measures=["ace"], normalize=normalize, random_state=random_state
    )["ace"]


def sce(
    segment: ArrayLike,
    *,
    normalize: str = "shuffle",
    threshold_rad: float = 0.8,
    random_state: int = 0,
) -> DiversityResult:
    """Synchrony coalition entropy of a segment (Schartner et al. 2015).

    Parameters
    ----------
    segment : array, channels x times
        An unbroken stretch of spontaneous activity.
    normalize, threshold_rad, random_state
        As in `signal_diversity`.

    Returns
    -------
    DiversityResult
        With ``value``, the entropy in bits as ``raw``, and ``per_channel``.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import sce
    >>> noise = np.random.default_rng(0).normal(size=(8, 2500))
    >>> shared = noise + 50 * noise[0]
    >>> sce(shared).value < sce(noise).value
    True
    """
    return signal_diversity(
        segment,
        measures=["sce"],
        normalize=normalize,
        threshold_rad=threshold_rad,
        random_state=random_state,
    )["sce"]


def signal_diversity(
    segment: ArrayLike,
    *,
    measures: Sequence[str] = ("lzc", "ace", "sce"),
    normalize: str = "shuffle",
    threshold_rad: float = 0.8,
    random_state: int = 0,
) -> dict[str, DiversityResult]:
    """Several measures of one segment, from one analytic signal.

    Parameters
    ----------
    segment : array, channels x times
        An unbroken stretch of spontaneous activity.
    measures : list of {"lzc", "ace", "sce", "sumcov", "phasesync"}
        The first three are normalised.
    normalize : {"shuffle", "phase"}
        Divide by the value for shuffled bits, or for a surrogate with the same spectra and random
        phases.
    threshold_rad : float
        Channels are in synchrony while their phases differ by less.
    random_state : int
        The seed of the shuffle or the surrogate.

    Returns
    -------
    dict of DiversityResult
        For each measure, its ``value``, and that before normalisation as ``raw``.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import signal_diversity
    >>> noise = np.random.default_rng(0).normal(size=(8, 2500))
    >>> results = signal_diversity(noise, measures=["lzc", "ace"])
    >>> {name: round(float(result.value), 1) for name, result in results.items()}
    {'lzc': 1.0, 'ace': 1.0}
    """
    listed = [measures] if isinstance(measures, str) else measures
    names = [choice(name, "measure", MEASURES) for name in listed]
    by_phase = choice(normalize, "normalize", ("shuffle", "phase")) == "phase"
    threshold_rad = number(threshold_rad, "threshold_rad", most=np.pi, strict=True)
    seed = whole(random_state, "random_state", least=0)
    data = as_segment(segment, min_samples=MIN_SAMPLES, min_channels=1 if names == ["lzc"] else 2)
    signals = _Signals(_detrended(data), threshold_rad)
    surrogate = signals.with_random_phases(np.random.default_rng(seed)) if by_phase else None

    results = {}
    for name in names:
        raw = signals.raw(name)
        if name in ("sumcov", "phasesync"):
            results[name] = DiversityResult(raw, raw)
            continue
        # A generator each, so that a value does not depend on what else was asked for.
        rng = np.random.default_rng([seed, MEASURES.index(name)])
        ceiling = surrogate.raw(name) if surrogate else signals.shuffled(name, rng)
        if ceiling == 0:
            raise InputError(
                f"{name} cannot be normalised: its surrogate never changes state. Use a longer "
                "segment, or check that the data are a recording.",
                "flat",
            )
        per_channel = signals.synchrony[0] / ceiling if name == "sce" else None
        results[name] = DiversityResult(raw / ceiling, raw, per_channel)
    return results


def _detrended(data: np.ndarray) -> np.ndarray:
    ramp = np.linspace(-1, 1, data.shape[1])
    result = np.subtract(data, data.mean(axis=1, keepdims=True), order="C")
    result -= np.outer(result @ ramp / (ramp @ ramp), ramp)
    refuse_flat(np.ptp(result, axis=1) <= FLAT * np.abs(data[:, [0, -1]]).max(axis=1))
    return result


@dataclass
class _Signals:
    """Holds detrended channels x times, and computes what the measures share when first needed."""

    data: np.ndarray
    threshold_rad: float

    @cached_property
    def hilbert(self) -> np.ndarray:
        """Compute the analytic signal's imaginary part, by real transforms at half the cost."""
        return fft.irfft(-1j * fft.rfft(self.data), self.data.shape[1])

    @cached_property
    def active(self) -> np.ndarray:
        amplitude = np.sqrt(self.data**2 + self.hilbert**2)
        return amplitude > amplitude.mean(axis=1, keepdims=True)

    @cached_property
    def synchrony(self) -> tuple[np.ndarray, float]:
        return synchrony(np.arctan2(self.hilbert, self.data), self.threshold_rad)

    def raw(self, name: str) -> float:
        if name == "lzc":
            return dictionary_size(self.active.T.ravel())
        if name == "ace":
            return column_entropy(self.active)
        if name == "sce":
            return float(self.synchrony[0].mean())
        if name == "phasesync":
            return self.synchrony[1]
        correlations = np.corrcoef(self.data)[np.triu_indices(len(self.data), 1)]
        return float(np.abs(correlations).mean())

    def shuffled(self, name: str, rng: np.random.Generator) -> float:
        if name == "lzc":
            return dictionary_size(rng.permutation(self.active.ravel()))
        if name == "ace":
            return column_entropy(rng.permuted(self.active, axis=1))
        n_channels, n_samples = self.data.shape
        return column_entropy(rng.integers(2, size=(n_channels - 1, n_samples), dtype=bool))

    def with_random_phases(self, rng: np.random.Generator) -> "_Signals":
        n_samples = self.data.shape[1]
        spectra = fft.rfft(self.data)
        complex_bins = spectra[:, 1 : (n_samples + 1) // 2]  # 0 Hz and Nyquist have no phase
        complex_bins *= np.exp(2j * np.pi * rng.random(complex_bins.shape))
        return _Signals(fft.irfft(spectra, n_samples), self.threshold_rad)
