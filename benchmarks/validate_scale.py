"""False alarms of `channel_out_of_scale` on real recordings, and what it catches.

    python -m benchmarks.validate_scale

The limit was chosen on the recordings that `development` marks, and is reported on the others.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pciml.errors import collect_notices
from pciml.io import read_recording
from pciml.measures import pcist
from pciml.quality.scale import MAX_SCALE, scale_figures
from pciml.recordings import from_mne

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
RESPONSE_MS = (0, 300)
CHILDREN = {"sfreq": 128, "channel_names": DATA / "children" / "channels.txt"}
# files, those used in development, the response window, options for reading
SETS = [
    ("icu/*.mat", slice(None, None, 2), None, {}),
    ("children/*/*.mat", slice(None, None, 4), None, CHILDREN),
    ("wake_sleep/*.fif", slice(None, None, 4), None, {}),
    ("scalp_rest/*.edf", slice(2), None, {}),
    ("tep/*.[fm][ia][ft]", slice(1), RESPONSE_MS, {}),
    ("single_trials/*.set", slice(0), RESPONSE_MS, {}),
]


def false_alarms():
    for pattern, development, window, options in SETS:
        files = sorted(DATA.glob(pattern))
        files = [file for file in files if file not in files[development]]
        found = [scale_figures(from_mne(read_recording(f, **options)), window) for f in files]
        flagged = [
            f"{file.name} ({each['out_of_scale']}, {each['channel_scale']:.0f})"
            for file, each in zip(files, found, strict=True)
            if each["channel_scale"] > MAX_SCALE
        ]
        largest = max(each["channel_scale"] for each in found)
        print(f"{pattern}: {len(flagged)} of {len(files)} flagged, largest {largest:.1f}", *flagged)


def planted_muscle():
    """A motor evoked potential as one more channel of the real motor-cortex response."""
    real = from_mne(read_recording(DATA / "tep" / "motor_cortex-ave.fif"))
    ms = real.times_ms
    wave = np.sin(2 * np.pi * (ms - 22) / 16) * ((ms > 22) & (ms < 38))
    noise = np.random.default_rng(0).normal(0, 0.3, len(ms))
    for peak_uv in (0, 25, 50, 100, 200, 1000):
        data = np.vstack([real.data, (peak_uv * wave + noise) * 1e-6])
        wider = replace(real, data=data, channels=(*real.channels, "muscle"), info=None)
        scale = scale_figures(wider, RESPONSE_MS)["channel_scale"]
        print(f"{peak_uv} uV: scale {scale:.1f}, PCI^ST {pcist(data, ms).value:.1f}")


if __name__ == "__main__":
    with collect_notices():
        false_alarms()
        planted_muscle()
