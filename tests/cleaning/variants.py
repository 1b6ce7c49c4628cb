"""Cleanings of format 1, whose results from the release are in samples/cleaned-0.1.0.json."""

import mne
import numpy as np

from pciml.cleaning import Overrule, load_recipe
from tests.cleaning.recordings import NO_ICA, SHORT, run, tms_raw

FEW = ["first_ica.max_components=6", "second_ica.max_components=6"]
TMS = [*SHORT, *FEW]
REST = ["segments.length_ms=2000"]
VARIANTS = {
    "wang2022": ("wang2022", TMS),
    "comolatti2019": ("comolatti2019", [*TMS, "pulses.crop_ms=[-200, 300]"]),
    "spes": ("spes", []),
    "schartner2015": ("schartner2015", REST),
    "no ica": ("wang2022", [*TMS, *NO_ICA]),
    "first ica": ("wang2022", [*TMS, NO_ICA[1], "reference=laplacian"]),
    "second ica": ("wang2022", [*TMS, NO_ICA[0], "reference=recorded", "interpolate=false"]),
    "resting ica": ("schartner2015", [*REST, FEW[1], "reference=average"]),
    "epochs": ("wang2022", TMS),
    "resting epochs": ("schartner2015", ["segments.length_ms=500"]),
}


def cleaned_variant(name):
    recipe, overrides = VARIANTS[name]
    recording, pulses = tms_raw(24, pulse_v=0 if recipe == "schartner2015" else 5e-3)
    recording.info["bads"] = ["T7"]
    if "epochs" in name:
        events = np.c_[pulses, 0 * pulses, 0 * pulses + 1]
        recording = mne.Epochs(recording, events, tmin=-0.5, tmax=0.6, baseline=None, verbose=40)
    rounds = load_recipe(recipe, overrides=overrides).ica_rounds
    overrule = Overrule(drop_components=[f"{letter}2" for letter in rounds], drop_trials=[3])
    return run(recording, *overrides, recipe=recipe, overrule=overrule)


def digest(cleaned):
    data = cleaned.epochs.get_data()
    samples = np.random.default_rng(0).choice(data.ravel(), 8) / data.std()
    return {
        "shape": list(data.shape),
        "values": [data.std(), *samples],
        "recipe": cleaned.record["recipe"],
        "notices": cleaned.record["notices"],
    }
