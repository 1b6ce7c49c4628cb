"""Whether a recording is good enough for its numbers to mean anything."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pciml.measures import baseline_and_response
from pciml.quality.artefact import residual_artefact
from pciml.quality.averages import early_activity, response_clarity
from pciml.quality.resting import RESTING_FLAGS, RULES, RestingLimits, resting_figures
from pciml.quality.scale import MAX_SCALE, scale_figures
from pciml.quality.uncertainty import MIN_TRIALS, response_p, response_snr
from pciml.recordings import Recording, listing, prepare
from pciml.released import public
from pciml.settings import NotNegative, Window

#: A model gives no verdict under these. The other checks' flags come with one.
QUALITY_FLAGS = (
    "no_pulse",
    "few_trials",
    "few_channels",
    "bad_channels",
    "channel_out_of_scale",
    "baseline_offset",
    "early_response",
    "no_response",
    "low_snr",
    "residual_artefact",
    *RESTING_FLAGS,
)


@public
class QualityLimits(RestingLimits):
    """The limits that set a recording's flags. They change no value.

    Those on trials, channels and SNR are customary, and the rest pciml's own; none is validated on
    patients. They are also the keys of a feature set's ``[quality]`` table. The first thirteen are
    for resting EEG, and the others for responses; a limit of None is not checked.

    Parameters
    ----------
    min_amplitude_uv, max_amplitude_uv : float
        ``implausible_amplitude``: the median channel's RMS in 1-35 Hz.
    max_pulses_per_minute : float
        ``stimulation_pulses``: jumps on several channels that are steeper than spikes.
    max_suppressed_share : float
        ``suppressed``: the time in which the median channel spans under about 10 µV.
    min_spectral_contrast_db : float
        ``not_eeg``: the strongest over the weakest of five bands in 2-25 Hz.
    min_neighbour_correlation : float
        ``not_eeg``: the median channel's correlation with its closest match, beyond chance.
    max_noise_share : float
        ``not_eeg``: the channels' time with a flat spectrum and no match among the others.
    max_muscle_share : float
        ``muscle``: the channels' seconds with a third of their power above 25 Hz.
    max_heartbeat_share : float
        ``heartbeat``: the median channel's variance that repeats with the beats.
    max_mains_share : float
        ``mains``: the power that 50 or 60 Hz and its double add.
    max_clipped_share : float
        ``clipping``: the worst channel's samples that are held at its extreme.
    min_usable_s, min_usable_share : float
        ``too_little_time``: what bad spans, drop-outs and rejected segments leave.
    min_trials, min_channels, max_bad_channels : int
        ``few_trials``, ``few_channels`` and ``bad_channels``. The last holds at rest too.
    max_baseline_offset : float or None
        ``baseline_offset``: the RMS of the channels' baseline means, over the baseline's SD.
    min_response_snr : float
        ``low_snr``: the response's amplitude over the baseline's.
    max_response_p : float
        ``no_response``: the chance of such a response from trials with random signs.
    min_average_clarity : float
        ``unproven_response``: for an average, its response against what noise could give.
    max_early_activity : float or None
        ``early_response``: the activity before 0 ms, against the response.
    max_share_without_pulse : float
        ``no_pulse``: the triggers at which pciml's cleaning saw no artefact.
    max_residual_artefact : float or None
        ``residual_artefact``: how far the response looks like what is left of an artefact.
    baseline_ms, response_ms : (float, float)
        The checks' windows. In a feature set, they default to those of its first evoked measure.

    Examples
    --------
    >>> from pciml.features import QualityLimits
    >>> QualityLimits(min_trials=60).min_trials
    60
    """

    min_trials: Annotated[int, Field(ge=0)] = 80
    min_channels: Annotated[int, Field(ge=0)] = 8
    max_bad_channels: Annotated[int, Field(ge=0)] = 10
    max_baseline_offset: NotNegative | None = 2
    min_response_snr: NotNegative = 1.4
    max_response_p: Annotated[float, Field(ge=0.001, le=1)] = 0.05
    min_average_clarity: NotNegative = 1
    max_early_activity: NotNegative | None = 0.4
    max_share_without_pulse: Annotated[float, Field(ge=0, le=1)] = 0.1
    max_residual_artefact: NotNegative | None = 1
    baseline_ms: Window = (-400, -50)
    response_ms: Window = (0, 300)


@dataclass(frozen=True)
class Check:
    """One figure against its limit. ``passed`` is None where the check could not be made."""

    name: str
    value: float | None
    limit: str
    passed: bool | None
    flag: str
    finding: str


@dataclass(frozen=True)
class Quality:
    """A recording's figures, None where it cannot give them, and the limits that judge them."""

    n_channels: int
    n_bad_channels: int
    n_trials: int | None
    baseline_offset: float | None
    snr: float | None
    response_p: float | None
    limits: QualityLimits
    clarity: float | None = None
    early_activity: float = 0
    dead_channels: Sequence[str] = ()
    resting: dict[str, float | None] | None = field(default=None, hash=False)
    channel_scale: float = 1.0
    out_of_scale: str = ""  # the channels' names
    share_without_pulse: float | None = None
    artefact: float = 0
    artefact_finding: str = ""

    @property
    def checks(self) -> list[Check]:
        """Gravest first."""
        limits = self.limits
        bad = _check(
            "bad channels", self.n_bad_channels, "at most", limits.max_bad_channels, "bad_channels"
        )
        finding = (
            f"Far out of scale with the other channels: {self.out_of_scale}. Such a channel can "
            "decide the result alone. If it is a muscle, a loose electrode or in another unit, "
            "mark it as bad or give it its type."
        )
        scale = _check(
            "scale", self.channel_scale, "at most", MAX_SCALE, "channel_out_of_scale", finding
        )
        if self.snr is None:
            return [bad, scale, *self._resting_checks()]
        p, most = self.response_p, limits.max_response_p
        no_response = (
            f"No response above the noise (p = {p or 1:.2f}): this is seen in UWS, and it is also "
            "what a missed stimulation looks like."
        )
        return [
            *self._pulse_check(),
            _check("trials", self.n_trials, "at least", limits.min_trials, "few_trials"),
            _check("channels", self.n_channels, "at least", limits.min_channels, "few_channels"),
            bad,
            scale,
            *self._offset_check(),
            *self._average_checks(),
            _check("response (p)", p, "at most", most, "no_response", no_response),
            _check("SNR", self.snr, "at least", limits.min_response_snr, "low_snr"),
            *self._artefact_check(),
        ]

    def _pulse_check(self) -> list[Check]:
        share, most = self.share_without_pulse, self.limits.max_share_without_pulse
        if share is None:  # only pciml's own cleaning knows
            return []
        finding = (
            f"{share:.0%} of the triggers show no pulse artefact. Check that they mark real "
            "pulses; if the artefact was cut out beforehand, set max_share_without_pulse to 1."
        )
        return [_check("triggers without a pulse", share, "at most", most, "no_pulse", finding)]

    def _artefact_check(self) -> list[Check]:
        if (most := self.limits.max_residual_artefact) is None:
            return []
        finding = f"The response may be artefact: {self.artefact_finding}."
        return [_check("artefact", self.artefact, "at most", most, "residual_artefact", finding)]

    def _resting_checks(self) -> list[Check]:
        checks, figures = [], self.resting or {}
        for rule in (rule for rule in RULES if rule.figure in figures):
            value, limit = figures[rule.figure], getattr(self.limits, rule.limit)
            finding = rule.finding.format(value or 0)
            checks.append(_check(rule.name, value, rule.side, limit, rule.flag, finding))
        return checks

    def _offset_check(self) -> list[Check]:
        limit = self.limits.max_baseline_offset
        finding = (
            f"The channels' baselines lie {self.baseline_offset:.1f} times their noise from 0, "
            "which lowers unfiltered PCI^ST. Subtract each channel's baseline mean."
        )
        if limit is None:
            return []
        return [
            _check("offset", self.baseline_offset, "at most", limit, "baseline_offset", finding)
        ]

    def _average_checks(self) -> list[Check]:
        found, limits = [], self.limits
        if self.dead_channels:
            text = f"Dead electrodes were left out: {listing(self.dead_channels)}."
            found.append(
                _check("dead channels", len(self.dead_channels), "at most", 0, "dead_channel", text)
            )
        if (most := limits.max_early_activity) is not None:
            text = (
                "The response starts before 0 ms, where it counts as baseline and lowers PCI. "
                "Check the time axis and the triggers."
            )
            found.append(
                _check("before 0 ms", self.early_activity, "at most", most, "early_response", text)
            )
        if self.clarity is not None:
            text = (
                "Noise alone could give this average, and without single trials it cannot be "
                "tested. Give the trials."
            )
            least = limits.min_average_clarity
            found.append(
                _check("clarity", self.clarity, "at least", least, "unproven_response", text)
            )
        return found

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if check.passed is False]

    @property
    def flags(self) -> list[str]:
        return list(dict.fromkeys(check.flag for check in self.failed))

    @property
    def messages(self) -> list[str]:
        found = [check.finding for check in self.failed]
        if unchecked := [check.name for check in self.checks if check.passed is None]:
            names = ", ".join(unchecked)
            found.append(
                f"Not checked, for want of channels or unbroken time: {names}."
                if self.resting
                else f"Not checked, for want of single trials: {names}, noise floor."
            )
        return found


def _check(
    name: str, value: float | None, side: str, limit: float, flag: str, finding: str = ""
) -> Check:
    if value is None:
        return Check(name, None, f"{side} {limit:g}", None, flag, "")
    passed = value >= limit if side == "at least" else value <= limit
    finding = finding or f"{name[0].upper()}{name[1:]}: {value:.3g}, should be {side} {limit:g}."
    return Check(name, value, f"{side} {limit:g}", passed, flag, finding)


def quality_figures(
    recording: Recording,
    limits: QualityLimits,
    evoked: bool,
    channels: Any = None,
    random_state: int = 0,
) -> dict[str, Any]:
    """The fields of `Quality` that come from the data."""
    if evoked:  # the rest of the cap has no bearing on a reduced set-up
        recording = recording.reduced(channels) if channels else recording.finite()
    windows: dict[str, Any] = {"baseline_ms": limits.baseline_ms, "response_ms": limits.response_ms}
    offset = snr = p = None
    more: dict[str, Any] = {}
    if evoked and recording.kind != "continuous":
        snr = response_snr(recording.average, recording.times_ms, **windows)
        average, times_ms, sfreq = recording.average, recording.times_ms, recording.sfreq
        samples = baseline_and_response(times_ms, len(times_ms), **windows)
        baseline = average[:, samples[0]]
        offset = float(np.sqrt(np.mean(baseline.mean(axis=1) ** 2) / baseline.var(axis=1).mean()))
        if recording.kind == "epochs" and len(recording.data) >= MIN_TRIALS:
            p = response_p(recording.data, recording.times_ms, **windows, random_state=random_state)
        else:
            more["clarity"] = response_clarity(average, sfreq, *samples)
        more["early_activity"] = early_activity(average, times_ms, sfreq, *samples)
        found = residual_artefact(recording, *samples, limits.min_response_snr)
        more["artefact"], more["artefact_finding"] = found
        more["share_without_pulse"] = recording.cleaning.get("share_without_pulse")
        more["dead_channels"] = list(recording.dead)
    return more | {
        "n_channels": len(recording.channels),
        "n_bad_channels": recording.n_bad_channels,
        "n_trials": recording.n_trials,
        "baseline_offset": offset,
        "snr": snr,
        "response_p": p,
        "resting": None if evoked or recording.kind == "average" else resting_figures(recording),
        **scale_figures(
            recording.pick(channels) if channels and not evoked else recording,
            None if snr is None else limits.response_ms,
            limits.baseline_ms,
        ),
    }


def check_quality(
    recording: Any, *, limits: QualityLimits | None = None, random_state: int = 0
) -> Quality:
    """Check whether a recording is good enough for its numbers to mean anything.

    Parameters
    ----------
    recording : str, Path or MNE object
        What has no time before 0 counts as resting EEG.
    limits : QualityLimits, optional
        In place of the usual ones.
    random_state : int
        The seed of the test for a response.

    Returns
    -------
    Quality
        With ``flags``, gravest first; their ``messages``; ``checks``, each a figure beside its
        limit; and figures such as ``n_trials``, ``snr`` and ``response_p``.

    Examples
    --------
    >>> from pciml.features import check_quality
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> sham = simulate_recording(plan_cohort(1)[0], n_trials=20, intensity=0)
    >>> check_quality(sham).flags
    ['few_trials', 'no_response', 'low_snr']
    """
    limits, prepared = limits or QualityLimits(), prepare(recording)
    evoked = prepared.kind == "average" or (prepared.kind == "epochs" and prepared.times_ms[0] < 0)
    figures = quality_figures(prepared, limits, evoked, random_state=random_state)
    return Quality(**figures, limits=limits)
