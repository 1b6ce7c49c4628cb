"""The transformer for PCI^ST, and what the other measures of a response share with it."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, FiniteFloat

from pciml import measures
from pciml.cleaning import check_no_pulse
from pciml.errors import InputError, notify
from pciml.features.base import (
    Channels,
    Measure,
    Picture,
    band_name,
    check_nyquist,
    check_passband,
    in_words,
)
from pciml.features.columns import UNCERTAINTY_ENDINGS, Column
from pciml.measures import DenoisedResult, PCIstResult, is_flat, pcist_denoised, pcist_grid
from pciml.quality import as_trials, noise_floor, repeat_interval, trial_curve
from pciml.recordings import Recording
from pciml.released import public
from pciml.settings import Bands, Count, NotNegative, Positive, Seed, Window

SEARCH_SPACE = {
    "band": [[1, 4], [5, 8], [9, 12], [13, 20], [21, 45], [1, 45]],
    "response_ms": {"start": [0, 21, 101, 201], "end": [100, 200, 300]},
    "baseline_ms": [[-400, -50], [-250, -50]],
    "k": {"low": 1.0, "high": 2.0, "step": 0.2},
    "min_snr": [1.0, 1.1, 1.2, 1.4, 1.7, 2.0],
    "max_var": [90, 95, 99],
}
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

    title = "PCI-ST"
    suits = "response"
    markers = (
        Column("pcist", "PCI-ST", least=0, direction=1),
        Column("pcist_denoised", "Denoised PCI-ST", least=0, direction=1, zero_is_noise=True),
    )
    search_space = SEARCH_SPACE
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
        """Yield trials and a function that measures them: once, or for each band if denoised."""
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

    @property
    def band_passes(self) -> bool:
        return bool(self.bands)

    @property
    def minds_offsets(self) -> bool:
        return not (self.bands or self.denoise)

    def only(self, used: Sequence[bool]) -> Self:
        if not self.bands:
            return self
        return self.with_params({"bands": list(itertools.compress(self.bands, used))})

    def design(self) -> list[dict[str, str]]:
        bands: Any = self.bands or [None]
        return [
            {
                "band": "{:g}-{:g} Hz".format(*band) if band else "unfiltered",
                "window": "{:g}-{:g} ms".format(*self.response_ms),
                "rate": f"{self.resample_hz:g} Hz" if self.resample_hz else "as recorded",
                "index": "denoised" if self.denoise else "published",
            }
            for band in bands
        ]

    def methods(self) -> str:
        picked = f" on the channels {in_words(self.channels)}" if self.channels else ""
        steps = [f"resampling to {self.resample_hz:g} Hz"] if self.resample_hz else []
        if self.bands:
            steps.append(
                "a zero-phase second-order Butterworth band-pass of the whole epoch "
                f"({in_words(self.bands)} Hz)"
            )
        if self.denoise:
            steps.append(
                "pciml's own denoising, which keeps the components of the whitened average that "
                "exceed those of averages with random signs"
            )
        embedding = (
            f", delay embedding in {self.embed_dim} dimensions {self.embed_delay} samples apart"
        )
        return (
            f"PCI-ST (Comolatti et al. 2019) was computed from the trial average{picked}"
            f"{' after ' + ' and '.join(steps) if steps else ''}, with a baseline of "
            f"{in_words(self.baseline_ms)} ms, a response window of {in_words(self.response_ms)} "
            f"ms, components holding {self.max_var:g} % of the variance with an SNR above "
            f"{self.min_snr:g}, k = {self.k:g} and {self.n_steps} thresholds"
            f"{embedding if self.embed_dim > 1 else ''}."
        )

    def curve_over_trials(self, recording: Recording, columns: list[str]) -> pd.DataFrame:
        names = [*columns, *(f"{column}_sd" for column in columns)]
        return self.trial_curve(recording).set_axis(names, axis=1)

    def pictures(self, recording: Recording, columns: list[str]) -> Iterator[Picture]:
        for column, result in zip(columns, self.details(recording).values(), strict=True):
            if isinstance(result, DenoisedResult):
                yield Picture(
                    "plot_denoised",
                    (result, self.select(recording)),
                    "Denoising keeps the components above the line, which noise reaches in 3 of "
                    "100 recordings. This index is pciml's own: published values of PCI-ST do not "
                    "apply.",
                )
            caption = (
                "The components that add most. Distances run from dark to bright; black marks "
                "where they cross the threshold."
            )
            yield Picture(
                "plot_pcist",
                (result,),
                caption if result.n_components else "There is no component to show.",
                {"n_components": 3 if len(columns) == 1 else 2, "name": column},
            )
        if recording.kind == "epochs":
            yield Picture(
                "plot_trial_curve",
                (self.curve_over_trials(recording, columns),),
                "Mean and SD in random subsets of the trials. A curve that still rises means that "
                "more pulses would raise the value.",
            )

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
        """Resample trials or their average, and yield them in each band, with their times."""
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
