"""How often a repeat of resting EEG falls within the first recording's 95 % interval.

Simulated repeats are independent, with a state that drifts. A real repeat is the second half of a
recording, so whatever changes from one sitting to the next is not in it.
"""

from timing import DATA  # isort: split

import warnings

import numpy as np
import pandas as pd
from scipy import signal

from pciml import InputError, InputWarning, measures, read_recording
from pciml.features import SegmentMarkers, SignalDiversity, SpectralMarkers

SFREQ = 200
MEASURES = {
    "diversity": SignalDiversity(resample_hz=250, sfreq=SFREQ),
    "spectral": SpectralMarkers(sfreq=SFREQ),
    "engemann2018": SegmentMarkers(sfreq=SFREQ),
}


def simulated(rng, seconds, memory_s):
    """Slow waves and alpha trade places, as a state with so long a memory drifts."""
    likeness = np.exp(-1 / memory_s)
    steps = rng.normal(size=seconds + 20 * memory_s) * np.sqrt(1 - likeness**2)
    state = signal.lfilter([1], [1, -likeness], steps)[-seconds:]
    gain = np.exp(0.3 * np.interp(np.arange(seconds * SFREQ) / SFREQ, np.arange(seconds), state))
    slow, alpha, fast = rng.normal(size=(3, 8, seconds * SFREQ))
    slow = signal.lfilter([1], [1, -0.95], slow)
    sources = gain * slow + 6 * measures.band_pass(alpha, SFREQ, (8, 12)) / gain + fast
    return 5e-6 * (sources + 0.5 * np.roll(sources, 1, axis=0))


def halves(paths, **options):
    for path in paths:
        raw = read_recording(path, **options)
        middle = raw.times[-1] / 2
        yield raw.copy().crop(0, middle + 1 / raw.info["sfreq"]), raw.copy().crop(middle)


def coverage(name, pairs):
    inside = {key: [] for key in MEASURES}
    for first, repeat in pairs:
        for key, measure in MEASURES.items():
            try:
                table, again = measure.uncertainty(first), measure.transform([repeat])[0]
            except InputError:  # too few segments for an interval
                continue
            held = (table["low"] <= again) & (again <= table["high"])
            inside[key].append(held[table["value"].notna()])
    for key, rows in inside.items():
        if rows:
            shares = pd.concat(rows, axis=1).mean(axis=1)
            print(
                f"{name:<34}{key:<14}{len(rows):4} pairs: {shares.mean():.1%}; "
                f"least {shares.min():.0%} ({shares.idxmin()})",
                flush=True,
            )


warnings.simplefilter("ignore", InputWarning)
rng = np.random.default_rng(0)
for seconds, memory_s in (60, 2), (60, 20):
    pairs = ([simulated(rng, seconds, memory_s) for _ in range(2)] for _ in range(40))
    coverage(f"Simulated, {seconds} s, memory {memory_s} s", pairs)
coverage("wake_sleep", halves(sorted((DATA / "wake_sleep").glob("*.fif"))[::3]))
names = (DATA / "children" / "channels.txt").read_text().split()
children = sorted((DATA / "children").glob("*/*.mat"))
coverage("children", halves(children[::4], sfreq=128, channel_names=names, unit="uV"))
