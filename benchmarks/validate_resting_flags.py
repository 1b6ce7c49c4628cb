"""The flags for discharges, changes of state and white noise, on the real resting recordings.

Every other recording of each kind is in the first half, on which the methods and limits were set.
The rule for discharges is the exception: it was made on both halves of the clips.
"""

from timing import DATA  # isort: split

import warnings

import mne
import numpy as np
import pandas as pd

from pciml import InputWarning, cleaning, read_recording
from pciml.features import check_quality

CHILDREN = {"sfreq": 128, "unit": "uV", "channel_names": DATA / "children" / "channels.txt"}
FIGURES = {
    "periodic_discharges": "periodic share",
    "changing_state": "change of state (dB)",
    "white noise": "white noise share",
}


def recordings():
    """Yield each recording's kind and half, and the recording."""
    clips = pd.read_csv(DATA / "icu" / "cohort.csv")
    clips["kind"] = "clips: normal, slow or low"
    clips.loc[clips.caption.str.contains("attenuation|Burst|brush|Extreme"), "kind"] = (
        "clips: other"
    )
    clips.loc[clips.caption.str.contains("PD|NCSE"), "kind"] = "clips: discharges or status"
    for clip, half in zip(clips.itertuples(), clips.groupby("kind").cumcount() % 2, strict=True):
        raw = read_recording(DATA / "icu" / clip.file)
        yield clip.kind, half, raw
        yield f"{clip.kind}, cleaned", half, cleaning.clean(raw, recipe="clinical").epochs
        if clip.kind.endswith("low"):
            yield "planted: white noise for a fifth", half, with_white_noise(raw)
    for number, file in enumerate(sorted((DATA / "children").glob("*/*"))):
        yield "children", number % 2, read_recording(file, **CHILDREN)
    for number, file in enumerate(sorted((DATA / "scalp_rest").glob("*.edf"))):
        yield "adults", number // 2 % 2, read_recording(file)
    for number, file in enumerate(sorted((DATA / "wake_sleep").glob("*wake*.fif"))):
        both = [read_recording(file), read_recording(str(file).replace("_wake_", "_N3_"))]
        yield from (("intracranial", number % 2, raw) for raw in both)
        halves = [raw.copy().crop(0, 30) for raw in both]
        yield "joined: 30 s awake, 30 s asleep", number % 2, mne.concatenate_raws(halves)


def with_white_noise(raw):
    data, noisy = raw.get_data(), (raw.times >= 4) & (raw.times < 4 + raw.times[-1] / 5)
    data[:, noisy] = np.random.default_rng(0).normal(0, 20e-6, (len(data), noisy.sum()))
    return mne.io.RawArray(data, raw.info)


warnings.simplefilter("ignore", InputWarning)
mne.set_log_level("error")
rows = []
for kind, half, recording in recordings():
    failed = [check.name for check in check_quality(recording).failed]
    found = {flag: name in failed for flag, name in FIGURES.items()}
    rows.append({"kind": kind, "half": ("first", "second")[half], "n": 1, **found})
print(pd.DataFrame(rows).groupby(["kind", "half"]).sum().to_string())
