"""The transformer for the response's other markers: its size, rhythm, slow wave and duration."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field, FiniteFloat

from pciml import measures
from pciml.errors import InputError, notify, suggest
from pciml.features.base import Channels, Measure, Picture, check_nyquist, check_passband
from pciml.features.columns import Column
from pciml.features.perturbation import refuse_pulse, single_trials
from pciml.quality import as_trials
from pciml.recordings import Recording, listing, site_position
from pciml.released import public
from pciml.settings import Positive, Several, Window

Marker = Literal[
    "gmfp",
    "local_amplitude",
    "slow_wave",
    "natural_frequency",
    "high_frequency_change",
    "phase_locking_duration",
]
MARKERS: tuple[Marker, ...] = get_args(Marker)
N_LOCAL = 4
RHYTHM_MS, OFF_PERIOD_MS, HIGH_HZ = (20, 200), (100, 350), (20, 45)


@public
@dataclass(kw_only=True, repr=False, eq=False)
class ResponseMarkers(Measure):
    """The size of the whole response, and markers of the response under the coil.

    All but GMFP are means over the channels under the coil, on the recorded reference. The
    definitions follow Rosanova et al. 2009 and 2018 loosely: their parameters could not be checked
    against those papers.

    Parameters
    ----------
    outputs : list of str
        Any of these; the last three need single trials.

        - "gmfp": the area under the SD over channels in each of ``gmfp_ms``, in µV ms.
        - "local_amplitude": peak to peak in ``early_ms``, in µV.
        - "slow_wave": the largest rectified average under 4 Hz in ``response_ms``, in µV.
        - "natural_frequency": where the trials' Morlet power (3.5 cycles, 8-45 Hz) in 20-200 ms
          lies furthest above the baseline, in Hz.
        - "high_frequency_change": the mean change of power in 20-45 Hz and 100-350 ms, in dB,
          counting as 0 what is not significant (paired t, 5 %). Below 0 is an OFF-period.
        - "phase_locking_duration": the end of the last 25 ms in which the locking across trials,
          above 8 Hz, exceeds 2.42 times its baseline mean. It is 0 if there is none, and at most
          the end of ``response_ms``.
    coil_site : str or list of str, optional
        An electrode, whose four nearest channels are taken, or the channels themselves. Without
        it, a cohort's ``coil_site`` column counts, or else the largest early response, with a note.
    baseline_ms, response_ms, early_ms : (float, float)
        The windows, with the pulse at 0.
    gmfp_ms : list of (float, float)
        Each window gives a column, such as ``gmfp_15_100ms``.
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these. A missing or bad one is an error.
    sfreq, tmin_ms : float, optional
        For an array of averages x channels x times: the rate in Hz, and the first sample's time.

    Examples
    --------
    >>> from pciml.features import ResponseMarkers
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> epochs = simulate_recording(plan_cohort(1)[0], n_trials=20)
    >>> markers = ResponseMarkers(outputs=["local_amplitude", "natural_frequency"], coil_site="F3")
    >>> markers.transform([epochs]).shape
    (1, 2)
    """

    title = "Markers of the response"
    citation = "Each marker of the response (Rosanova et al. 2009, 2018)"
    suits = "response"
    markers = (
        Column("gmfp", "GMFP", "µV ms", least=0),
        Column("local_amplitude", "Local amplitude", "µV", least=0),
        Column("slow_wave", "Slow wave", "µV", least=0),
        Column("natural_frequency", "Natural frequency", "Hz", least=0),
        Column("high_frequency_change", "Change in high-frequency power", "dB"),
        Column("phase_locking_duration", "Duration of phase locking", "ms", least=0),
    )

    outputs: Several[Marker] = MARKERS
    coil_site: str | Annotated[list[str], Field(min_length=1)] | None = None
    baseline_ms: Window = (-400, -100)
    response_ms: Window = (8, 350)
    early_ms: Window = (15, 60)
    gmfp_ms: Several[Window] = ((15, 100), (100, 200), (200, 300))
    channels: Channels | None = None
    sfreq: Positive | None = None
    tmin_ms: FiniteFloat | None = None

    def details(self, recording: Any) -> "ResponseCurves":
        """The curves that one recording's markers are read from."""
        return ResponseCurves(*self._open(recording))

    def column_names(self) -> list[str]:
        areas = [f"gmfp_{start:g}_{end:g}ms".replace(".", "p") for start, end in self.gmfp_ms]
        return [column for name in self.outputs for column in (areas if name == "gmfp" else [name])]

    def pictures(self, recording: Recording, columns: list[str]) -> Iterator[Picture]:
        yield Picture(
            "plot_response_markers",
            (self.details(recording),),
            "All but GMFP are of the channels under the coil. Power that falls above 20 Hz after "
            "100 ms (blue) is an OFF-period, as in sleep and UWS.",
        )

    def _values(self, recording: Recording) -> list[float]:
        curves = ResponseCurves(self, recording)
        return [value for name in self.outputs for value in np.atleast_1d(getattr(curves, name))]


class ResponseCurves:
    """The curves behind a response's markers, in microvolts, each computed when first used."""

    def __init__(self, markers: ResponseMarkers, recording: Recording) -> None:
        refuse_pulse(recording)
        self.markers, self.recording, self.times_ms = markers, recording, recording.times_ms
        self.baseline, self.response = measures.baseline_and_response(
            self.times_ms, len(self.times_ms), **markers.windows()
        )
        if measures.is_flat(recording.average).all():
            raise measures.flat_error()
        offsets = recording.average[:, self.baseline].mean(axis=1, keepdims=True)
        self.average = 1e6 * (recording.average - offsets)

    def _window(self, window_ms: tuple[float, float], name: str) -> slice:
        return measures.window_slice(self.times_ms, window_ms, name)

    @cached_property
    def _early_sizes(self) -> np.ndarray:
        return np.ptp(self.average[:, self._window(self.markers.early_ms, "early_ms")], axis=1)

    @cached_property
    def local_channels(self) -> tuple[str, ...]:
        recording = self.recording.without([self.recording.reference])  # it has no phase
        site = self.markers.coil_site or recording.coil_site
        if isinstance(site, list):
            return recording.pick(site).channels
        if np.isfinite(recording.positions[:, 0]).sum() < N_LOCAL:
            raise InputError(
                "Finding the channels under the coil needs scalp positions. Use standard names, "
                "or list the channels as coil_site.",
                "needs_positions",
            )
        if not site:
            placed = np.isfinite(self.recording.positions[:, 0])
            site = self.recording.channels[np.argmax(self._early_sizes * placed)]
            notify(f"No coil_site was given, so {site}, with the largest early response, is taken.")
        distances = np.linalg.norm(recording.positions - _position(self.recording, site), axis=1)
        return tuple(recording.channels[row] for row in np.argsort(distances)[:N_LOCAL])

    @cached_property
    def local_rows(self) -> list[int]:
        return [self.recording.channels.index(name) for name in self.local_channels]

    @cached_property
    def _local_trials(self) -> np.ndarray:
        needs = f"{listing(MARKERS[3:])}, unless left out of the outputs, need"
        return as_trials(single_trials(self.recording, needs)[:, self.local_rows])

    @cached_property
    def slow(self) -> np.ndarray:
        return measures.slow_part(self.average[self.local_rows], self.recording.sfreq)

    @cached_property
    def power(self) -> measures.PowerChange:
        band = [measures.FREQS_HZ[[0, -1]].tolist()]
        check_nyquist(self.recording, band)
        change = measures.power_change(self._local_trials, self.recording.sfreq, self.baseline)
        check_passband(self.recording, band)
        return change

    @cached_property
    def locking(self) -> tuple[np.ndarray, float]:
        return measures.phase_locking(self._local_trials, self.recording.sfreq, self.baseline)

    @property
    def gmfp(self) -> list[float]:
        areas = self.average.std(axis=0) * 1000 / self.recording.sfreq
        return [areas[self._window(each, "gmfp_ms")].sum() for each in self.markers.gmfp_ms]

    @property
    def local_amplitude(self) -> float:
        return self._early_sizes[self.local_rows].mean()

    @property
    def slow_wave(self) -> float:
        return np.abs(self.slow[:, self.response]).max(axis=1).mean()

    @property
    def natural_frequency(self) -> float:
        window = self._window(RHYTHM_MS, "of natural_frequency")
        return measures.FREQS_HZ[self.power.decibels[:, window].sum(axis=1).argmax()]

    @property
    def high_frequency_change(self) -> float:
        window = self._window(OFF_PERIOD_MS, "of high_frequency_change")
        change = np.where(self.power.significant, self.power.decibels, 0)
        return change[HIGH_HZ[0] <= measures.FREQS_HZ, window].mean()

    @property
    def phase_locking_duration(self) -> float:
        (locking, limit), window = self.locking, self.response
        return measures.last_run_ms(
            locking[window] > limit, self.times_ms[window], self.recording.sfreq
        )


def _position(recording: Recording, site: str) -> np.ndarray:
    if (place := site_position(recording, site)) is None:
        hint = suggest(site, recording.channels)
        raise InputError(
            f"The coil's site must be an electrode, not '{site}'. {hint}",
            "unknown_site",
        )
    return place
