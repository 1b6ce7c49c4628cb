"""The one table of flags: what each means, which figures raise it, and whether it withholds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pciml.quality.artefact import with_removal
from pciml.quality.limits import QualityLimits
from pciml.quality.scale import MAX_SCALE


@dataclass(frozen=True)
class Criterion:
    """A figure, and the limit that it must keep.

    ``limit`` is a key of `QualityLimits`, whose min_ or max_ gives the side, or a fixed maximum.
    ``sentence`` is formatted with the value, and with the other figures by name. An ``optional``
    figure is one that only some recordings have, so that its absence needs no remark. ``derive``
    gives the figures that depend on other limits.
    """

    name: str
    figure: str
    limit: str | float
    sentence: str = ""
    optional: bool = False
    derive: Callable[[Mapping[str, Any], QualityLimits], dict[str, Any]] | None = None

    @property
    def side(self) -> Literal["at least", "at most"]:
        return "at least" if str(self.limit).startswith("min_") else "at most"

    def bound(self, limits: QualityLimits) -> float | None:
        return getattr(limits, self.limit) if isinstance(self.limit, str) else self.limit

    def fails(self, value: Any, limits: QualityLimits) -> Any:
        """Whether a value, or each of an array, lies beyond the limit."""
        bound = self.bound(limits)
        return value < bound if self.side == "at least" else value > bound


@dataclass(frozen=True)
class Flag:
    """A doubt that has a name. One about a "verdict" has no criteria: `pciml.models` raises it."""

    code: str
    about: Literal["response", "rest", "any", "verdict"]
    withholds: Literal["always", "low", "never"]
    meaning: str
    criteria: tuple[Criterion, ...] = ()


def _withheld(code: str, about: Any, meaning: str, *criteria: Criterion) -> Flag:
    return Flag(code, about, "always", meaning, criteria)


def _withheld_if_low(code: str, meaning: str, *criteria: Criterion) -> Flag:
    return Flag(code, "response", "low", meaning, criteria)


def _given(code: str, about: Any, meaning: str, *criteria: Criterion) -> Flag:
    return Flag(code, about, "never", meaning, criteria)


def _measured_hum(figures: Mapping[str, Any], limits: QualityLimits) -> dict[str, Any]:
    """Put the hum in the measured bands in the place of all hum, where it is known."""
    return {"mains_share": figures.get("measured_mains_share", figures.get("mains_share"))}


MAX_SHAKEN = 2
_UV = "\N{MICRO SIGN}V"
_UNIT = f"The amplitude of {{:.3g}} {_UV} is not that of EEG. Check the unit (--unit)."
_NOT_LOCAL = (
    "There is no early response {coil_place}: the cortex may not have been stimulated, and the "
    "coil's click and tap could give the rest. Have the TMS operator check the coil's position "
    "and intensity."
)
# fmt: off
_TABLE = (  # gravest first
    _withheld("no_pulse", "response", "Many triggers show no pulse artefact.",
        Criterion("triggers without a pulse", "share_without_pulse", "max_share_without_pulse",
            "{:.0%} of the triggers show no pulse artefact. Check that they mark real pulses; if "
            "the artefact was cut out beforehand, set max_share_without_pulse to 1.",
            optional=True)),
    _withheld("few_trials", "response", "There are too few trials.",
        Criterion("trials", "n_trials", "min_trials")),
    _withheld("few_channels", "response", "There are too few channels.",
        Criterion("channels", "n_channels", "min_channels")),
    _withheld("bad_channels", "any", "Too many channels are bad.",
        Criterion("bad channels", "n_bad_channels", "max_bad_channels")),
    _withheld("channel_out_of_scale", "any", "A channel is far out of scale with the others.",
        Criterion("scale", "channel_scale", MAX_SCALE,
            "Far out of scale with the other channels: {out_of_scale}. Such a channel can decide "
            "the result alone. If it is a muscle, a loose electrode or in another unit, mark it as "
            "bad or give it its type.")),
    _withheld("baseline_offset", "response", "The channels' baselines lie far from 0.",
        Criterion("offset", "baseline_offset", "max_baseline_offset",
            "The channels' baselines lie {:.1f} times their noise from 0, which lowers unfiltered "
            "PCI^ST. Subtract each channel's baseline mean.")),
    _given("dead_channel", "response", "An electrode gave no signal, and was left out.",
        Criterion("dead channels", "n_dead", 0, "Dead electrodes were left out: {dead_names}.",
            optional=True)),
    _withheld("early_response", "response", "The response starts before 0 ms.",
        Criterion("before 0 ms", "early_activity", "max_early_activity",
            "The response starts before 0 ms, where it counts as baseline and lowers PCI. Check "
            "the time axis and the triggers.")),
    _given("unproven_response", "response",
        "The average does not show beyond doubt that the brain responded.",
        Criterion("clarity", "clarity", "min_average_clarity",
            "Noise alone could give this average, and without single trials it cannot be tested. "
            "Give pciml the file of single trials.", optional=True)),
    _withheld("no_response", "response", "No response stands above the noise.",
        Criterion("response (p)", "response_p", "max_response_p",
            "No response above the noise (p = {:.2f}): this is seen in UWS, and it is also what a "
            "missed stimulation looks like. It does not show that the patient is unconscious.")),
    _withheld("low_snr", "response", "The response is hardly larger than the noise.",
        Criterion("SNR", "snr", "min_response_snr")),
    _withheld("residual_artefact", "response", "The response may be artefact.",
        Criterion("artefact", "artefact", "max_residual_artefact",
            "The response may be artefact: {artefact_finding}.", derive=with_removal),
        Criterion("rough maps", "map_roughness", "max_residual_artefact",
            "The response may be artefact: a part of it has a map too rough for a brain, most of "
            "all at {roughest}, as when the coil shakes an electrode.", optional=True)),
    _given("doubtful_cleaning", "response", "The cleaning may have changed the response.",
        Criterion("distance from the joint fit", "joint_fit_distance", "max_joint_fit_distance",
            "This recipe's average differs from that of the recipe tms by {:.0%} of its size, so "
            "ICA may have taken the response or left an artefact. Use the recipe tms.",
            optional=True),
        Criterion("shaken electrodes", "n_shaken", MAX_SHAKEN,
            "The pulse shakes {shaken_names}. Their swings were removed, but from so many some may "
            "be left, and pass for complexity. Keep the coil off the electrodes.", optional=True)),
    _withheld_if_low("no_local_response",
        "There is no early response under the coil: the cortex may not have been stimulated.",
        Criterion("local response", "local_response", "min_local_response", _NOT_LOCAL,
            optional=True),
        Criterion("local response", "local_in_average", "min_local_response", _NOT_LOCAL,
            optional=True)),
    _withheld_if_low("unsteady_response", "The session's parts differ.",
        Criterion("unsteadiness", "unsteadiness", "max_unsteadiness",
            "The session's parts differ, as when the patient dozes, an artefact drifts or the coil "
            "moves.{each_part}", optional=True),
        Criterion("change of site", "coil_change", "max_coil_change",
            "The map of the pulse's artefact changes at pulse {coil_move[pulse]}"
            "{coil_move[when]}, so the file holds two sites, or the coil moved. Measure each span "
            "alone (--stop-ms, --start-ms).{unsaid_parts}", optional=True)),
    _withheld_if_low("noise_could_hide",
        "In this much noise, a complex response could have scored this low.",
        Criterion("hiding by noise", "noise_hiding", "max_noise_hiding",
            "This much noise takes {noise_loss:.0%} of a complex response's value, so one could "
            "have scored this low. {remedy}", optional=True)),

    _withheld("implausible_amplitude", "rest", "The amplitude is not that of EEG.",
        Criterion(f"amplitude, low ({_UV})", "amplitude_uv", "min_amplitude_uv", _UNIT),
        Criterion(f"amplitude, high ({_UV})", "amplitude_uv", "max_amplitude_uv", _UNIT)),
    _withheld("stimulation_pulses", "rest", "There are pulses, as from a stimulator.",
        Criterion("pulses a minute", "pulses_per_minute", "max_pulses_per_minute",
            "There are {:.0f} pulses a minute, as from a stimulator: this is no resting EEG. "
            "Analyse a part without them, or measure the response.")),
    _withheld("suppressed", "rest", "The EEG is suppressed for much of the time.",
        Criterion("suppressed share", "suppressed_share", "max_suppressed_share",
            "The EEG is suppressed for {:.0%} of the time (low voltage or burst suppression), "
            "where markers describe noise. Have a neurophysiologist read the trace. Sedative "
            "drugs and cooling are among the causes.")),
    _withheld("not_eeg", "rest", "The signal looks like noise, and not like EEG.",
        Criterion("spectral contrast (dB)", "spectral_contrast_db", "min_spectral_contrast_db",
            "The spectrum is flat to within {:.1f} dB, as that of noise is. Check the electrodes."),
        Criterion("neighbour correlation", "neighbour_correlation", "min_neighbour_correlation",
            "The channels hardly share a signal (r = {:.2f}), as those on a scalp do. Check the "
            "electrodes, or type the channels as intracranial if they are."),
        Criterion("noise share", "noise_share", "max_noise_share",
            "{:.0%} of the channels' time holds only noise, as from loose electrodes, which passes "
            "for complexity. Mark those channels as bad."),
        Criterion("white noise share", "white_noise_share", "max_white_noise_share",
            "For {:.0%} of the time most channels hold only noise, as when the cap is unplugged, "
            "which passes for complexity. Analyse another part.")),
    _withheld("muscle", "rest", "Muscle fills much of the time, and passes for complexity.",
        Criterion("muscle share", "muscle_share", "max_muscle_share",
            "Muscle fills {:.0%} of the channels' time, and passes for complexity. Analyse a "
            "quieter part, or mark the worst channels as bad.")),
    _withheld("heartbeat", "rest", "The heartbeat makes up much of the signal.",
        Criterion("heartbeat share", "heartbeat_share", "max_heartbeat_share",
            "The heartbeat's trace makes up {:.0%} of the EEG, which says nothing about the heart. "
            "Try another reference electrode.")),
    _withheld("mains", "rest", "Mains hum makes up much of the signal.",
        Criterion("mains share", "mains_share", "max_mains_share",
            "Mains hum makes up {:.0%} of what is measured. Remove it with --recipe clinical; a "
            "model must be trained with that too.", derive=_measured_hum)),
    _withheld("clipping", "rest", "A channel is clipped.",
        Criterion("clipped share", "clipped_share", "max_clipped_share",
            "A channel is clipped for {:.1%} of the time. Mark it as bad, or use --recipe "
            "clinical.")),
    _withheld("too_little_time", "rest", "Too little of the recording is usable.",
        Criterion("usable time (s)", "usable_s", "min_usable_s",
            "Only {:.3g} s are usable. Record for longer."),
        Criterion("usable share", "usable_share", "min_usable_share",
            "Only {:.0%} of the time is usable, and may not stand for the rest. Check the "
            "electrodes, or analyse one good part.")),
    _given("periodic_discharges", "rest", "Sharp waves or bursts keep recurring.",
        Criterion("periodic share", "periodic_share", "max_periodic_share",
            "Sharp waves or bursts keep recurring, as in periodic discharges (for {:.0%} of the "
            "time, or of its worst 10 minutes), and the markers may describe those. Have a "
            "neurophysiologist read the trace without delay: pciml cannot tell whether it is a "
            "seizure.")),
    _given("changing_state", "rest", "The EEG changes during the recording.",
        Criterion("change of state (dB)", "state_change_db", "max_state_change_db",
            "The EEG changes during the recording (by {:.1f} dB), and the values average over "
            "that. Analyse each part alone, as with measure --every-s.")),

    _given("weak_model", "verdict", "In validation this model did not clearly beat chance."),
    _given("outdated_model", "verdict",
        "pciml has corrected a step since this model was trained: train it again."),
    _given("in_training", "verdict",
        "The model was trained on this recording, so its verdict is no test of it."),
    _given("flags_missing", "verdict",
        "These values came without their flags, so a failed quality check would go unseen. Keep "
        "the columns status and flags of `pciml measure`, or give the recordings."),
    _given("grey_zone", "verdict",
        "The result lies in the grey zone, where the training groups are not told apart."),
    _given("outside_training_range", "verdict",
        "A value lies far outside those that the model was trained on."),
    _given("unusual_trial_count", "verdict",
        "The number of trials is far from the training recordings', and PCI changes with it."),
    _given("filter_unknown", "verdict",
        "The file states no filter: make sure that it was filtered as in training."),
    _given("below_noise_floor", "verdict",
        "A value is no higher than this recording's noise alone can give."),
    _given("interval_spans_cutoff", "verdict",
        "A repeat recording could fall on the other side of the cut-off."),
    _given("some_recordings_unused", "verdict",
        "Some of this patient's recordings could not be used."),
)
# fmt: on
FLAGS = {flag.code: flag for flag in _TABLE}
