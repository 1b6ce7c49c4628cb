"""Whether a continuous recording was made under stimulation, or at rest."""

import mne
import numpy as np

from pciml import io
from pciml.cleaning.detection.onsets import PulseSearch, artefact_onsets, event_types, steepness

SEARCH = PulseSearch("auto", "", min_slope_ratio=15, extra_cuts_ms=(), min_count=10)
LEAST_INTERVAL_S = 0.4  # a burst of muscle has its peaks closer together
AROUND_TRIGGER_S = 0.02
LOCKED_RATIO = 3


def has_pulses(raw: mne.io.BaseRaw, *, expected: bool = False) -> bool:
    """Whether the signal jumps or is held at some kind of trigger, or jumps at a steady pace.

    Resting EEG has markers and jumps too, so those alone count only where pulses are ``expected``.
    """
    sfreq, names = raw.info["sfreq"], io.measured_channels(raw.info)
    data = io.read_samples(raw, [raw.ch_names.index(name) for name in names])
    steep, reach = steepness(data), round(AROUND_TRIGGER_S * sfreq)
    usual = np.median(steep)
    for samples in event_types(raw).values():
        if len(samples) >= SEARCH.min_count:
            around = steep.take(samples[:, None] + np.arange(-reach, reach + 1), mode="clip")
            locked = np.median(around, axis=0)
            if (
                expected
                or locked.max() > LOCKED_RATIO * usual
                or locked.min() < usual / LOCKED_RATIO
            ):
                return True
    intervals_s = np.diff(artefact_onsets(data, sfreq, SEARCH)) / sfreq
    intervals_s = intervals_s[intervals_s > LEAST_INTERVAL_S]
    if expected or len(intervals_s) < SEARCH.min_count:
        return expected and len(intervals_s) > 0
    lower, median, upper = np.quantile(intervals_s, [0.25, 0.5, 0.75])
    return bool(upper - lower < median / 2)
