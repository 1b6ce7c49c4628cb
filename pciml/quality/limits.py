"""The limits of the checks that a user can change."""

from typing import Annotated

from pydantic import Field

from pciml.released import public
from pciml.settings import NotNegative, Settings, Window

Share = Annotated[float, Field(ge=0, le=1)]


@public
class QualityLimits(Settings):
    """The limits that set a recording's flags. They change no value.

    Those on trials, channels and SNR are customary, and the rest pciml's own; none is validated on
    patients. They are also the keys of a feature set's ``[quality]`` table. Those up to
    ``min_usable_share`` are for resting EEG, and the others for responses; None is not checked.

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
    max_white_noise_share : float
        ``not_eeg``: the seconds in which most channels are like that.
    max_muscle_share : float
        ``muscle``: the channels' seconds with a third of their power above 25 Hz.
    max_heartbeat_share : float
        ``heartbeat``: the median channel's variance that repeats with the beats.
    max_mains_share : float
        ``mains``: the power that 50 or 60 Hz and its double add, within the measured bands.
    max_clipped_share : float
        ``clipping``: the worst channel's samples that are held at its extreme.
    max_periodic_share : float
        ``periodic_discharges``: the time in which sharp waves or bursts recur.
    max_state_change_db : float
        ``changing_state``: the largest lasting change of the spectrum.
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
    max_joint_fit_distance : float or None
        ``doubtful_cleaning``: how far ICA's average is from the joint fit's, over that one's size.
    min_local_response : float or None
        ``no_local_response``: the early response under the coil, over the least that counts.
    max_unsteadiness, max_coil_change : float or None
        ``unsteady_response``: the difference of the session's parts over their size, and the
        change in the map of the pulse's artefact.
    max_noise_hiding : float or None
        ``noise_could_hide``: how near a low value comes to a complex one without the noise's loss.
    baseline_ms, response_ms : (float, float)
        The checks' windows. In a feature set, they default to those of its first evoked measure.

    Examples
    --------
    >>> from pciml.features import QualityLimits
    >>> QualityLimits(min_trials=60).min_trials
    60
    """

    min_amplitude_uv: NotNegative = 0.2
    max_amplitude_uv: NotNegative = 500
    max_pulses_per_minute: NotNegative = 2
    max_suppressed_share: Share = 0.1
    min_spectral_contrast_db: NotNegative = 2
    min_neighbour_correlation: Share = 0.25
    max_noise_share: Share = 0.05
    max_white_noise_share: Share = 0.1
    max_muscle_share: Share = 0.25
    max_heartbeat_share: Share = 0.3
    max_mains_share: Share = 0.2
    max_clipped_share: Share = 0.01
    max_periodic_share: Share = 0.35
    max_state_change_db: NotNegative = 4
    min_usable_s: NotNegative = 10
    min_usable_share: Share = 0.5
    min_trials: Annotated[int, Field(ge=0)] = 80
    min_channels: Annotated[int, Field(ge=0)] = 8
    max_bad_channels: Annotated[int, Field(ge=0)] = 10
    max_baseline_offset: NotNegative | None = 2
    min_response_snr: NotNegative = 1.4
    max_response_p: Annotated[float, Field(ge=0.001, le=1)] = 0.05
    min_average_clarity: NotNegative = 1
    max_early_activity: NotNegative | None = 0.4
    max_share_without_pulse: Share = 0.1
    max_residual_artefact: NotNegative | None = 1
    max_joint_fit_distance: NotNegative | None = 0.4
    min_local_response: NotNegative | None = 1
    max_unsteadiness: NotNegative | None = 0.6
    max_coil_change: NotNegative | None = 1
    max_noise_hiding: NotNegative | None = 1
    baseline_ms: Window = (-400, -50)
    response_ms: Window = (0, 300)

    @property
    def windows(self) -> dict[str, Window]:
        """The checks' two windows, by name."""
        return {"baseline_ms": self.baseline_ms, "response_ms": self.response_ms}
