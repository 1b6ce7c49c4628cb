"""Whether resting EEG shows a brain that its markers can describe."""

from typing import Annotated, Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from pydantic import Field

from pciml import io
from pciml.measures import SCALP_TYPES, Survey, pool_surveys, survey_segment
from pciml.recordings import Recording
from pciml.settings import NotNegative, Settings

SEGMENT_S = 10
SHORTEST_STRETCH_S = 2
Share = Annotated[float, Field(ge=0, le=1)]


class RestingLimits(Settings):
    """pciml's own limits. Each is named after the figure that it bounds."""

    min_amplitude_uv: NotNegative = 0.2
    max_amplitude_uv: NotNegative = 500
    max_pulses_per_minute: NotNegative = 2
    max_suppressed_share: Share = 0.1
    min_spectral_contrast_db: NotNegative = 2
    min_neighbour_correlation: Share = 0.25
    max_noise_share: Share = 0.05
    max_muscle_share: Share = 0.25
    max_heartbeat_share: Share = 0.3
    max_mains_share: Share = 0.2
    max_clipped_share: Share = 0.01
    min_usable_s: NotNegative = 10
    min_usable_share: Share = 0.5


class Rule(NamedTuple):
    name: str
    limit: str
    flag: str
    finding: str

    @property
    def figure(self) -> str:
        return self.limit[len("max_") :]

    @property
    def side(self) -> Literal["at least", "at most"]:
        return "at least" if self.limit.startswith("min_") else "at most"


_UNIT = "The amplitude of {:.3g} \N{MICRO SIGN}V is not that of EEG. Check the unit (--unit)."
# fmt: off
RULES = (  # gravest first
    Rule("amplitude, low (\N{MICRO SIGN}V)", "min_amplitude_uv", "implausible_amplitude", _UNIT),
    Rule("amplitude, high (\N{MICRO SIGN}V)", "max_amplitude_uv", "implausible_amplitude", _UNIT),
    Rule("pulses a minute", "max_pulses_per_minute", "stimulation_pulses",
         "There are {:.0f} pulses a minute, as from a stimulator: this is no resting EEG. Choose a "
         "span without them, or measure the response."),
    Rule("suppressed share", "max_suppressed_share", "suppressed",
         "The EEG is suppressed for {:.0%} of the time (low voltage or burst suppression), where "
         "markers describe noise. Read the trace, and consider sedation."),
    Rule("spectral contrast (dB)", "min_spectral_contrast_db", "not_eeg",
         "The spectrum is flat to within {:.1f} dB, as that of noise is. Check the electrodes."),
    Rule("neighbour correlation", "min_neighbour_correlation", "not_eeg",
         "The channels hardly share a signal (r = {:.2f}), as those on a scalp do. Check the "
         "electrodes, or type the channels as intracranial if they are."),
    Rule("noise share", "max_noise_share", "not_eeg",
         "{:.0%} of the channels' time holds only noise, as from loose electrodes, which passes "
         "for complexity. Mark those channels as bad."),
    Rule("muscle share", "max_muscle_share", "muscle",
         "Muscle fills {:.0%} of the channels' time, and passes for complexity. Choose a quieter "
         "span, or mark the worst channels as bad."),
    Rule("heartbeat share", "max_heartbeat_share", "heartbeat",
         "The heartbeat makes up {:.0%} of the signal. Try another reference."),
    Rule("mains share", "max_mains_share", "mains",
         "Mains hum makes up {:.0%} of the signal. Remove it with --recipe clinical; a model "
         "must be trained with that too."),
    Rule("clipped share", "max_clipped_share", "clipping",
         "A channel is clipped for {:.1%} of the time. Mark it as bad, or use --recipe clinical."),
    Rule("usable time (s)", "min_usable_s", "too_little_time",
         "Only {:.3g} s are usable. Record for longer."),
    Rule("usable share", "min_usable_share", "too_little_time",
         "Only {:.0%} of the time is usable, and may not stand for the rest. Choose a span."),
)
# fmt: on
RESTING_FLAGS = tuple(dict.fromkeys(rule.flag for rule in RULES))
RESTING_FIGURES = tuple(dict.fromkeys(rule.figure for rule in RULES))

# The checks, a feature and a page all ask for them, and a day's recording takes a minute.
_SURVEYS: WeakKeyDictionary[Recording, dict[float, Survey]] = WeakKeyDictionary()


def _surveys(recording: Recording) -> dict[float, Survey]:
    """Of all the usable time, in segments of 10 to 20 s where it allows, by their start in ms."""
    if recording not in _SURVEYS:
        segments, sfreq = {}, recording.sfreq
        shortest = min(round(SHORTEST_STRETCH_S * sfreq), len(recording.times_ms))
        for start_ms, stretch in recording.stretches():
            if (n_times := stretch.shape[1]) < shortest:
                continue
            length = round(SEGMENT_S * sfreq)
            firsts = range(0, max(1, n_times - length + 1), length)
            for first, data in zip(firsts, np.split(stretch, firsts[1:], axis=1), strict=True):
                segments[start_ms + first * 1000 / sfreq] = data
        _SURVEYS[recording] = {
            start_ms: survey_segment(data, sfreq, recording.channel_type)
            for start_ms, data in zip(segments, io.each(segments.values()), strict=True)
        }
    return _SURVEYS[recording]


def resting_figures(recording: Recording) -> dict[str, Any]:
    """Those of `RESTING_FIGURES` that apply, None where the recording cannot give one."""
    surveys = list(_surveys(recording).values())
    figures = dict.fromkeys(RESTING_FIGURES) | (pool_surveys(surveys) if surveys else {})
    n_epochs = len(recording.data) if recording.kind == "epochs" else 1
    whole_s = n_epochs * len(recording.times_ms) / recording.sfreq
    if recording.cleaning.get("recipe", {}).get("pulses"):  # which cut them out
        figures["pulses_per_minute"] = 60 * n_epochs / whole_s
    figures |= recording.cleaning.get("as_recorded", {})
    if stuck_s := recording.saturated_s:  # left out as drop-outs, so no segment shows it
        figures["clipped_share"] = min(1.0, (figures["clipped_share"] or 0) + stuck_s / whole_s)
    if recording.channel_type not in SCALP_TYPES:
        del figures["muscle_share"], figures["neighbour_correlation"], figures["noise_share"]
    # Rounded, since segments that make up 10 s must not fall short of 10.
    usable_s = round(sum(each.seconds for each in surveys), 6)
    share = min(1.0, usable_s / recording.cleaning.get("recorded_s", whole_s))
    return figures | {"usable_s": usable_s, "usable_share": share}


def resting_timeline(recording: Recording) -> pd.DataFrame:
    """Each segment's figures and its length in `seconds`, by ``start_ms`` as in `stretches`."""
    rows = {
        start_ms: pool_surveys([each])
        | {"seconds": each.seconds, "pulses_per_minute": 60 * each.n_pulses / each.seconds}
        for start_ms, each in _surveys(recording).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", dtype=np.float64).rename_axis("start_ms")
