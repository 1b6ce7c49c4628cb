"""PCI^ST, the state-transition perturbational complexity index (Comolatti et al. 2019)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from pciml.errors import InputError
from pciml.measures.checks import as_channels, choice, flat_error, is_flat, number, whole
from pciml.measures.components import principal_axes
from pciml.measures.recurrence import transition_curves
from pciml.measures.windows import MIN_WINDOW_SAMPLES, baseline_and_response


@dataclass(frozen=True, eq=False)
class PCIstResult:
    """PCI^ST and its parts. The arrays have one row for each kept component, strongest first."""

    value: float
    n_components: int
    contributions: np.ndarray
    """What each component adds to the value."""
    snr: np.ndarray
    thresholds: np.ndarray
    """The distance at which each contribution was found, in the data's unit."""
    reason: str | None
    """Why the value is 0, if it is."""
    components: np.ndarray = field(repr=False)
    """Components x times, from the baseline's start to the response's end."""
    times_ms: np.ndarray = field(repr=False)
    tried_thresholds: np.ndarray = field(repr=False)
    """Components x steps, like the two curves of transitions per pair of samples below."""
    nst_baseline: np.ndarray = field(repr=False)
    nst_response: np.ndarray = field(repr=False)
    _layout: "_Layout" = field(repr=False)

    def window_times_ms(self, window: str = "response") -> np.ndarray:
        """The times along both axes of the matrices of "baseline" or "response"."""
        return self.times_ms[self._layout.window(window)]

    def distance_matrix(self, component: int, window: str = "response") -> np.ndarray:
        """Distances between one component's states in "baseline" or "response", times x times."""
        states = self._layout.states(self.components[component], self._layout.window(window))
        return cdist(states, states)

    def transition_matrix(self, component: int, window: str = "response") -> np.ndarray:
        """Where recurrence changes from one column to the next, times x (times - 1), boolean."""
        return np.diff(self.distance_matrix(component, window) <= self.thresholds[component])


def pcist(
    data: ArrayLike,
    times_ms: ArrayLike,
    *,
    baseline_ms: Sequence[float] = (-400, -50),
    response_ms: Sequence[float] = (0, 300),
    k: float = 1.2,
    min_snr: float = 1.1,
    max_var: float = 99,
    n_steps: int = 100,
    embed_dim: int = 1,
    embed_delay: int = 1,
) -> PCIstResult:
    """PCI^ST of a trial average. Nothing is filtered or re-referenced.

    Each principal component that is kept adds the largest excess, over the thresholds, of the
    response's state transitions over ``k`` times the baseline's.

    Parameters
    ----------
    data : array, channels x times
        In any unit.
    times_ms : array
        One for each sample, evenly spaced, with the stimulus at 0.
    baseline_ms, response_ms : (float, float)
        Windows include their start and not their end.
    k : float
        The weight of the baseline's transitions.
    min_snr : float
        A component is kept if its RMS in the response, over that in the baseline, exceeds this.
    max_var : float
        The per cent of the response's power that the components are to hold.
    n_steps : int
        How many thresholds of distance are tried.
    embed_dim, embed_delay : int
        A state is ``embed_dim`` samples, ``embed_delay`` samples apart.

    Returns
    -------
    PCIstResult
        With ``value``, the ``reason`` if that is 0, ``n_components``, and each component's
        ``contributions``, ``snr`` and course in ``components``.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import pcist
    >>> times_ms = np.arange(-400, 300)
    >>> noise = np.random.default_rng(0).normal(size=(8, 700))
    >>> pcist(noise, times_ms, min_snr=1.5).value
    0.0
    >>> result = pcist(noise + 5 * np.sin(times_ms / 8) * (times_ms > 0), times_ms, min_snr=1.5)
    >>> result.n_components, result.value > 0
    (1, True)
    """
    k, min_snr, max_var = number(k, "k"), number(min_snr, "min_snr"), _per_cent(max_var)
    span, times, layout = _crop(data, times_ms, baseline_ms, response_ms, embed_dim, embed_delay)
    parts = _decompose(span, layout, max_var, min_snr, n_steps)
    contributions, best_steps = parts.contributions(k)
    value = math.fsum(contributions)
    reason = None
    if not len(contributions):
        reason = f"No component's signal-to-noise ratio exceeds {min_snr:g}."
    elif value == 0:
        reason = f"No component has over {k:g} times as many state transitions as its baseline."
    return PCIstResult(
        value=value,
        n_components=len(contributions),
        contributions=contributions,
        snr=parts.snr,
        thresholds=parts.thresholds[np.arange(len(best_steps)), best_steps],
        reason=reason,
        components=parts.components,
        times_ms=times,
        tried_thresholds=parts.thresholds,
        nst_baseline=parts.nst_baseline,
        nst_response=parts.nst_response,
        _layout=layout,
    )


def pcist_grid(
    data: ArrayLike,
    times_ms: ArrayLike,
    *,
    baseline_ms: Sequence[float] = (-400, -50),
    response_ms: Sequence[float] = (0, 300),
    k: Sequence[float] = (1.2,),
    min_snr: Sequence[float] = (1.1,),
    max_var: Sequence[float] = (99,),
    n_steps: int = 100,
    embed_dim: int = 1,
    embed_delay: int = 1,
) -> np.ndarray:
    """Compute `pcist` exactly for a grid of k x min_snr x max_var, at about the cost of one."""
    if any(np.ndim(values) != 1 or not len(values) for values in (k, min_snr, max_var)):
        raise InputError("k, min_snr and max_var must each list at least one value.", "bad_option")
    k = [number(value, "k") for value in k]
    min_snr = [number(value, "min_snr") for value in min_snr]
    max_var = [_per_cent(value) for value in max_var]
    span, _, layout = _crop(data, times_ms, baseline_ms, response_ms, embed_dim, embed_delay)
    parts = _decompose(span, layout, max(max_var), min(min_snr), n_steps)
    strong, early = np.less.outer(min_snr, parts.snr), np.greater.outer(max_var, parts.power_before)
    by_k = parts.contributions(np.reshape(k, (-1, 1, 1)))[0]
    added = by_k[:, None, None] * (strong[:, None] & early)
    sums = map(math.fsum, added.reshape(math.prod(added.shape[:3]), -1).tolist())
    return np.reshape(list(sums), added.shape[:3])


def _per_cent(max_var: float) -> float:
    value = number(max_var, "max_var", most=100, strict=True)
    if value <= 1:
        raise InputError(f"max_var is in per cent: write 99, not {value:g}.", "bad_option")
    return value


@dataclass(frozen=True)
class _Layout:
    """Holds where the windows lie in the cropped epoch, and the lags of the embedding."""

    baseline: slice
    response: slice
    lags: tuple[int, ...]

    def window(self, name: str) -> slice:
        """Select the latest sample of each state, but not where the baseline lacks a past."""
        if choice(name, "window", ("baseline", "response")) == "response":
            return self.response
        return slice(self.lags[-1], self.baseline.stop)

    def states(self, components: np.ndarray, window: slice) -> np.ndarray:
        """Embed a window, from ... x times to ... x samples x embedding dimensions."""
        if len(self.lags) == 1:
            return components[..., window, np.newaxis]
        lagged = [components[..., window.start - lag : window.stop - lag] for lag in self.lags]
        return np.stack(lagged, axis=-1)


@dataclass(frozen=True)
class _Parts:
    """The components and their transition counts, which do not depend on k. Each has a row."""

    components: np.ndarray
    snr: np.ndarray
    power_before: np.ndarray
    """Per cent of the response's power that stronger components hold."""
    thresholds: np.ndarray
    nst_baseline: np.ndarray
    nst_response: np.ndarray
    n_response: int

    def contributions(self, k: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Compute each component's contribution, and the step at which it is reached."""
        excess = self.nst_response - k * self.nst_baseline
        return np.maximum(0, self.n_response * excess.max(axis=-1)), excess.argmax(axis=-1)


def _crop(
    data: ArrayLike,
    times_ms: ArrayLike,
    baseline_ms: Sequence[float],
    response_ms: Sequence[float],
    embed_dim: int,
    embed_delay: int,
) -> tuple[np.ndarray, np.ndarray, _Layout]:
    """Check the input, and cut it from the baseline's start to the response's end."""
    array = as_channels(data)
    if array.shape[0] == np.size(times_ms) != array.shape[1]:
        raise InputError(
            f"The data are times x channels, {array.shape}. Transpose them.", "bad_shape"
        )
    baseline, response = baseline_and_response(times_ms, array.shape[1], baseline_ms, response_ms)
    times = np.array(times_ms, dtype=float)
    delay = whole(embed_delay, "embed_delay", least=1)
    reach = (whole(embed_dim, "embed_dim", least=1) - 1) * delay
    start = baseline.start
    if baseline.stop - start - reach < MIN_WINDOW_SAMPLES:
        raise InputError(
            f"The baseline is too short: the embedding takes {reach} of its "
            f"{baseline.stop - start} samples. Lower embed_dim or embed_delay.",
            "window_too_short",
        )
    for name, window in (("baseline", baseline), ("response", response)):
        # The first channel nearly always settles it.
        if is_flat(array[0, window]) and is_flat(array[:, window]).all():
            raise flat_error() if is_flat(array).all() else flat_error(f"The {name} is")
    layout = _Layout(
        baseline=slice(0, baseline.stop - start),
        response=slice(response.start - start, response.stop - start),
        lags=tuple(range(0, reach + 1, delay)),
    )
    span = slice(start, response.stop)
    return array[:, span], times[span], layout


def _decompose(
    span: np.ndarray, layout: _Layout, max_var: float, min_snr: float, n_steps: int
) -> _Parts:
    n_steps = whole(n_steps, "n_steps", least=2)
    weights, power_before = principal_axes(span[:, layout.response], max_var)
    # One product for each component: BLAS rounds a row differently as the number of rows changes,
    # and a grid must give the very values that single calls do.
    components = (weights[:, np.newaxis] @ span)[:, 0]
    before, after = components[:, layout.baseline], components[:, layout.response]
    with np.errstate(divide="ignore", over="ignore"):
        ratio = np.vecdot(after, after) / np.vecdot(before, before)
        snr = np.sqrt(ratio * (before.shape[1] / after.shape[1]))
    kept = snr > min_snr
    components = components[kept]
    baseline = layout.states(components, layout.window("baseline"))
    response = layout.states(components, layout.response)
    thresholds, in_baseline, in_response = transition_curves(baseline, response, n_steps)
    return _Parts(
        components=components,
        snr=snr[kept],
        power_before=power_before[kept],
        thresholds=thresholds,
        nst_baseline=in_baseline / baseline.shape[1] ** 2,
        nst_response=in_response / response.shape[1] ** 2,
        n_response=response.shape[1],
    )
