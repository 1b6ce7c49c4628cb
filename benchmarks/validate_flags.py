"""How often real resting EEG gets each flag, and whether `suppressed` follows experts' captions."""

from timing import DATA  # isort: split

import time
import warnings
from collections import Counter

import mne
import numpy as np
import pandas as pd

from pciml import InputError, InputWarning, read_recording
from pciml.cleaning import clean
from pciml.features import check_quality
from pciml.recordings import prepare
from tests import artefacts
from tests.artefacts import plus, raw_like

SEEN_S = 15  # the limits were set on the clips, and on so much of each other recording
SUPPRESSED = "Burst suppression|Extreme low voltage"
ONLY_SLOW = r"(?:Normal|(?:Diffuse \w+|[GL]RDA|Absent sleep features) \(\d\)(?:, )?)+"
CHILDREN = {"sfreq": 128, "channel_names": DATA / "children/channels.txt", "unit": "uV"}
SETS = {
    "icu": ("*.mat", {}),
    "scalp_rest": ("*.edf", {"start_ms": 1000 * SEEN_S}),
    "wake_sleep": ("*.fif", {"start_ms": 1000 * SEEN_S}),
    "children": ("*/*.mat", {"start_ms": 1000 * SEEN_S, **CHILDREN}),
}


def flags_after_clinical(raw):
    try:
        return check_quality(clean(raw, recipe="clinical").epochs).flags
    except InputError:
        return ["refused"]


def rates():
    columns = {}
    for name, (pattern, options) in SETS.items():
        plain, cleaned = Counter(), Counter()
        for path in sorted((DATA / name).glob(pattern)):
            raw = read_recording(path, **options)
            plain.update(["recordings", *(set(check_quality(raw).flags) or ["none"])])
            cleaned.update(["recordings", *(set(flags_after_clinical(raw)) or ["none"])])
        columns |= {name: plain, f"{name}, clinical": cleaned}
    return pd.DataFrame(columns).fillna(0).astype(int)


def with_ecg(eeg, name, rng):
    """That clip's ECG lead on every channel, with peaks of up to 100 uV."""
    clip = read_recording(DATA / f"icu/{name}.mat")
    ecg = np.interp(eeg.times, clip.times, mne.filter.detrend(clip.get_data("ecg")[0]))
    sizes = rng.uniform(-1e-4, 1e-4, (len(eeg.ch_names), 1))
    return raw_like(eeg, eeg.get_data() + sizes * ecg / np.abs(ecg).max())


def variants(clip, rng):
    eeg = clip.copy().pick("eeg")
    data = eeg.get_data()
    return {
        "as recorded": eeg,
        "100 Hz": eeg.copy().resample(100),
        "against Cz": raw_like(eeg, data - eeg.get_data("Cz")),
        "bipolar": artefacts.bipolar(eeg),
        "8 random channels": eeg.copy().pick(rng.choice(eeg.ch_names, 8, replace=False).tolist()),
        "a fifth smaller": raw_like(eeg, 0.8 * data),
        "a quarter larger": raw_like(eeg, 1.25 * data),
        "with 20 uV of simulated muscle": plus(eeg, artefacts.muscle, 20),
        "with a regular ECG": with_ecg(eeg, "clip57", rng),
        "with an irregular ECG": with_ecg(eeg, "clip51", rng),
    }


def captions():
    table, rng = pd.read_csv(DATA / "icu/cohort.csv"), np.random.default_rng(0)
    groups = {
        "captioned as suppressed": table["caption"].str.contains(SUPPRESSED),
        "normal or only slow": table["caption"].str.fullmatch(ONLY_SLOW),
    }
    columns = {}
    for group, rows in groups.items():
        found = [
            {name: "suppressed" in check_quality(raw).flags for name, raw in each.items()}
            for file in table.loc[rows, "file"]
            for each in [variants(read_recording(DATA / "icu" / file), rng)]
        ]
        columns[f"{group} ({rows.sum()})"] = pd.DataFrame(found).sum()
    return pd.DataFrame(columns)


def seconds_an_hour():
    eeg = read_recording(DATA / "icu/clip22.mat").pick("eeg").resample(256)
    hour = prepare(raw_like(eeg, np.tile(eeg.get_data(), 240)))
    start = time.process_time()
    check_quality(hour)
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    mne.set_log_level("error")
    print(rates().to_string(), captions().to_string(), sep="\n\n")
    print(f"\nAn hour of 19 channels at 256 Hz, with a heartbeat: {seconds_an_hour():.1f} s")
