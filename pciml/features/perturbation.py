"""Transformers for the response to a stimulus: PCI^ST and PCI^LZ."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, FiniteFloat

from pciml import measures, sources
from pciml.cleaning import check_no_pulse
from pciml.errors import InputError, notify
from pciml.features.base import Channels, Measure, band_name, check_nyquist, check_passband
from pciml.measures import PCIlzResult, PCIstResult, is_flat, pcist_denoised, pcist_grid
from pciml.quality import as_trials, noise_floor, repeat_interval, trial_curve
from pciml.recordings import Recording
from pciml.released import public
from pciml.settings import Bands, Count, NotNegative, Positive, Seed, Several, Window
from pciml.sources import HIGHEST_SFREQ

UNCERTAINTY_ENDINGS = ("floor", "low", "high")
# A component with a strength between these could fall on either side of 1 in a repeat.
REPEAT_BARS = (0.88, 1.2)
# One set of components and transition curves serves every value of these.
_CHEAP = ("k", "min_snr", "max_var")
_COSTLY = ("baseline_ms", "response_ms", "n_steps", "embed_dim", "embed_delay")


def refuse_pulse(recording: Recording) -> None:
    if recording.kind != "array":  # an array's unit is unknown
        check_no_pulse(recording.average, recording.times_ms)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class PCIst(Measure):
    """PCI^ST of the trial average, as it is or in each of several bands.

    Channels are picked first; then the whole epoch is resampled, and then filtered.

    Parameters
    ----------
    bands : list of (float, float), optional
        In Hz. Each gives a column, such as ``pcist_9_12hz``. Without them nothing is filtered.
    baseline_ms, response_ms, k, min_snr, max_var, n_steps, embed_dim, embed_delay
        As in `pciml.measures.pcist`.
    resample_hz : float, optional
        Measure at this rate, in place of the recording's.
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these, re-referenced to their own average.
    denoise : bool
        Measure only the components that stand above the single trials' own noise. That index is
        pciml's own, has its own scale, and is named ``pcist_denoised``.
    random_state : int
        Decides the random signs that ``denoise`` tests against.
    sfreq, tmin_ms : float, optional
        For an array of averages x channels x times: the rate in Hz, and the first sample's time.

    Examples
    --------
    >>> from pciml.features import PCIst
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> averages = [simulate_recording(patient, kind="average") for patient in plan_cohort(3)]
    >>> pcist = PCIst(bands=[(9, 12), (1, 45)]).set_output(transform="pandas")
    >>> values = pcist.fit_transform(averages)
    >>> len(values), list(values)
    (3, ['pcist_9_12hz', 'pcist_1_45hz'])
    """

    evoked = True
    uncertainty_endings = UNCERTAINTY_ENDINGS

    bands: Bands | None = None
    baseline_ms: Window = (-400, -50)
    response_ms: Window = (0, 300)
    k: NotNegative = 1.2
    min_snr: NotNegative = 1.1
    max_var: Annotated[float, Field(gt=1, le=100)] = 99
    n_steps: Annotated[int, Field(ge=2)] = 100
    embed_dim: Count = 1
    embed_delay: Count = 1
    resample_hz: Positive | None = None
    channels: Channels | None = None
    denoise: bool = False
    random_state: Seed = 0
    sfreq: Positive | None = None
    tmin_ms: FiniteFloat | None = None

    def details(self, recording: Any) -> dict[str, PCIstResult]:
        """Each column's full result for one recording: components, SNR and contributions.

        With ``denoise``, a result's ``denoised`` has the kept components' maps and courses.
        """
        checked, recording = self._open(recording)
        return dict(zip(checked.column_names(), checked._results(recording), strict=True))

    def uncertainty(self, recording: Any, *, random_state: int = 0) -> pd.DataFrame:
        """For single trials: each column's value, noise floor and 95 % interval for a repeat."""
        checked, recording = self._open(recording)
        figures = checked.uncertainty_figures(recording, random_state).reshape(
            -1, len(UNCERTAINTY_ENDINGS)
        )
        table = pd.DataFrame(figures, checked.column_names(), list(UNCERTAINTY_ENDINGS))
        table.insert(0, "value", checked._values(recording))
        return table

    def trial_curve(self, recording: Any, *, random_state: int = 0) -> pd.DataFrame:
        """For single trials: the mean and SD of each column over subsets of growing size."""
        checked, recording = self._open(recording)
        curves = [
            trial_curve(*each, random_state=random_state, of_trials=self.denoise)
            for each in checked._on_trials(recording)
        ]
        index, columns = pd.Index(curves[0].counts, name="n_trials"), checked.column_names()
        spread = pd.DataFrame(np.hstack([curve.spread for curve in curves]), index, columns)
        mean = pd.DataFrame(np.hstack([curve.mean for curve in curves]), index, columns)
        return mean.join(spread.add_suffix("_sd"))

    def uncertainty_figures(self, recording: Recording, random_state: int) -> np.ndarray:
        figures: list[Any] = []
        for trials, measure in self._on_trials(recording):
            options: dict[str, Any] = {"random_state": random_state}
            low, high = repeat_interval(trials, measure, of_trials=self.denoise, **options)
            if self.denoise:
                # Halves miss a component at the edge of detection, which a repeat may or may not.
                near = [measure(trials, bar) for bar in REPEAT_BARS]
                # Denoising is itself the test against random signs, so noise gives 0.
                figures.append([[0, min(*low, *near), max(*high, *near)]])
            else:
                figures.append(np.c_[noise_floor(trials, measure, **options), low, high])
        return np.vstack(figures).ravel()

    def _on_trials(self, recording: Recording) -> Iterator[tuple[np.ndarray, Callable]]:
        """Trials, and what gives values from them: all columns at once or, denoised, each."""
        trials = single_trials(recording, "A noise floor, an interval and a trial curve need")

        def of_average(average: np.ndarray) -> list[float]:
            return [self._pcist(*each).value for each in self._filtered(recording, average)]

        def of_trials(times_ms: np.ndarray, some: np.ndarray, bar: float = 1) -> float:
            return self._pcist(some, times_ms, bar).value

        if self.denoise:
            for data, times_ms in self._filtered(recording, trials):
                yield data, partial(of_trials, times_ms)
        else:
            yield trials, of_average

    def column_names(self) -> list[str]:
        name = "pcist_denoised" if self.denoise else "pcist"
        return [f"{name}_{band_name(band)}" for band in self.bands or ()] or [name]

    def _values(self, recording: Recording) -> list[float]:
        results = self._results(recording)
        for column, result in zip(self.column_names(), results, strict=True):
            if result.reason:
                notify(f"{column} is 0. {result.reason}")
        return [result.value for result in results]

    def _results(self, recording: Recording) -> list[PCIstResult]:
        results = [self._pcist(*each) for each in self._filtered(recording, self._data(recording))]
        check_passband(recording, self.bands or ())
        return results

    def _data(self, recording: Recording) -> np.ndarray:
        if self.denoise:
            return as_trials(single_trials(recording, "The denoised PCI^ST needs"))
        refuse_pulse(recording)
        return recording.average

    def _pcist(self, data: np.ndarray, times_ms: np.ndarray, bar: float = 1) -> PCIstResult:
        options = {name: getattr(self, name) for name in _CHEAP + _COSTLY}
        if self.denoise:
            return pcist_denoised(
                data, times_ms, random_state=self.random_state, bar=bar, **options
            )
        return measures.pcist(data, times_ms, **options)

    def _filtered(
        self, recording: Recording, data: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The trials, or any average of them, in each band in turn, with their times."""
        sfreq, times_ms = recording.sfreq, recording.times_ms
        check_nyquist(recording, self.bands or ())
        if is_flat(data).all():  # a filter would leave rounding errors, which have a complexity
            raise measures.flat_error()
        if self.resample_hz is not None:
            data, times_ms = measures.resample(data, sfreq, self.resample_hz, times_ms)
            sfreq = self.resample_hz
        if not self.bands:
            yield data, times_ms
        for band in self.bands or ():
            yield measures.band_pass(data, sfreq, band), times_ms

    def measure_grid(self, recording: Recording, grid: Mapping[str, Sequence]) -> np.ndarray:
        def choices(names: Sequence[str]) -> dict[str, Any]:
            return {name: grid.get(name, [getattr(self, name)]) for name in names}

        filters = choices(("channels", "resample_hz", "bands", "denoise", "random_state"))
        costly, cheap = choices(_COSTLY), choices(_CHEAP)
        axes = {**filters, **costly, **cheap}
        width = len(filters["bands"][0] or [None])
        values = np.full((*map(len, axes.values()), width), np.nan)
        for outer, variant in _combinations(filters):
            with suppress(InputError):
                measure = self.with_params(variant)
                selected = measure.select(recording)
                for band, each in enumerate(measure._filtered(selected, measure._data(selected))):
                    for inner, options in _combinations(costly):
                        with suppress(InputError):
                            values[outer + inner][..., band] = measure._grid(*each, options | cheap)
        values[np.isnan(values).any(axis=-1)] = np.nan
        searched = [list(axes).index(name) for name in grid]
        values = np.moveaxis(values, searched, list(range(len(searched))))
        return values.reshape(*map(len, grid.values()), width)

    def _grid(self, data: np.ndarray, times_ms: np.ndarray, options: dict[str, Any]) -> Any:
        if self.denoise:
            windows = options["baseline_ms"], options["response_ms"]
            data = measures.denoise(data, times_ms, *windows, self.random_state).average
            if not data.any():
                return 0
        return pcist_grid(data, times_ms, **options)


def single_trials(recording: Recording, needs: str) -> np.ndarray:
    refuse_pulse(recording)
    if recording.kind != "epochs":
        raise InputError(
            f"{needs} single trials, and this recording has none. Give the epochs that it was "
            "averaged from.",
            "needs_trials",
        )
    return recording.data


def _combinations(grid: Mapping[str, Sequence]) -> list[tuple[tuple[int, ...], dict[str, Any]]]:
    """Each combination's position in the grid, and its parameters."""
    return [
        (index, {name: grid[name][at] for name, at in zip(grid, index, strict=True)})
        for index in itertools.product(*(range(len(choices)) for choices in grid.values()))
    ]


@public
@dataclass(kw_only=True, repr=False, eq=False)
class PCIlz(Measure):
    """The original PCI, from single trials with channel positions.

    Parameters
    ----------
    outputs : list of str
        Any of "pcilz", "pcilz_transposed" (which scans the matrix the other way), "scd"
        (significant current density, in nA m) and "scs" (its scattering, in mm).
    test, baseline_ms, response_ms, resample_hz, alpha, n_resamples, n_sources, random_state
        As in `pciml.sources.significant_sources`.
    min_entropy : float
        As in `pciml.measures.pcilz`.
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these. At least 16 are needed.
    whiten : bool
        Weight the channels by their noise, which finds weaker responses. The values have their own
        scale, and the columns end in ``_whitened``.
    head : {"template", "own"}, optional
        With "own", each recording's operator is the file in its cohort's ``forward`` column. The
        commands choose that where there is such a column.
    forward, inverse : mne.Forward or mne.minimum_norm.InverseOperator, optional
        One operator for all recordings, in place of the template head.

    Examples
    --------
    >>> from pciml.features import PCIlz
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> epochs = simulate_recording(plan_cohort(1)[0], n_trials=20)
    >>> PCIlz(outputs=["pcilz", "scd"], n_sources=200).transform([epochs]).shape
    (1, 2)
    """

    evoked = True
    algorithm_version = sources.ALGORITHM_VERSION

    outputs: Several[Literal["pcilz", "pcilz_transposed", "scd", "scs"]] = ("pcilz",)
    test: Literal["bootstrap", "permutation"] = "bootstrap"
    baseline_ms: Window = (-400, -5)
    response_ms: Window = (8, 300)
    resample_hz: Annotated[float, Field(ge=50, le=HIGHEST_SFREQ)] = 362.5
    alpha: Annotated[float, Field(gt=0, le=0.5)] = 0.01
    n_resamples: Count = 500
    n_sources: Count = 3000
    min_entropy: Annotated[float, Field(ge=0, le=1)] = 0.08
    channels: Channels | None = None
    whiten: bool = False
    head: Literal["template", "own"] | None = None
    forward: Any = None
    inverse: Any = None
    random_state: Seed = 0

    def details(self, recording: Any) -> tuple[sources.SignificantSources, PCIlzResult]:
        """One recording's significant sources, and the result of `measures.pcilz` on them."""
        checked, recording = self._open(recording)
        return checked._results(recording)

    def column_names(self) -> list[str]:
        return [name + "_whitened" * self.whiten for name in self.outputs]

    def prepare(self, source: Any) -> Recording:
        if isinstance(source, list | tuple | np.ndarray):
            raise InputError(
                "PCI^LZ needs single trials with channel positions, which an array lacks. Give "
                "MNE Epochs or a file of them, or use PCI^ST.",
                "needs_trials",
            )
        return super().prepare(source)

    def _forward(self, recording: Recording) -> Any:
        if self.head != "own" or self.forward is not None or self.inverse is not None:
            return self.forward
        if recording.forward is None:
            raise InputError(
                "PCI^LZ is measured on each patient's own head here, and values on the template "
                "would not compare. Name this one's operator in the table's column 'forward'.",
                "needs_forward",
            )
        return sources.read_forward(recording.forward)

    def _results(self, recording: Recording) -> tuple[sources.SignificantSources, PCIlzResult]:
        refuse_pulse(recording)
        found = sources.significant_sources(
            recording.to_epochs(),
            test=self.test,
            baseline_ms=self.baseline_ms,
            response_ms=self.response_ms,
            resample_hz=self.resample_hz,
            alpha=self.alpha,
            n_resamples=self.n_resamples,
            n_sources=self.n_sources,
            forward=self._forward(recording),
            whiten=self.whiten,
            inverse=self.inverse,
            random_state=self.random_state,
        )
        return found, measures.pcilz(found.matrix, min_entropy=self.min_entropy)

    def _values(self, recording: Recording) -> list[float]:
        found, result = self._results(recording)
        if result.reason:
            notify(f"pcilz is 0. {result.reason}")
        values = {"pcilz": result.value, "scd": found.current_density, "scs": found.scattering}
        if "pcilz_transposed" in self.outputs:
            transposed = measures.pcilz(found.matrix, min_entropy=self.min_entropy, transpose=True)
            values["pcilz_transposed"] = transposed.value
        return [values[name] for name in self.outputs]
