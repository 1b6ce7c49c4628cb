"""The manual's commands on five OpenNeuro data sets: real sidecars, and simulated signals.

python -m benchmarks.validate_openneuro SIDECARS [--pulses 30] [--only ds005620]

SIDECARS holds a folder for each data set, with its tables and an ABSENT.tsv that lists its signals.
Every listed recording gets a file, so that the choice of rows is the real one. The first that the
command chooses is filled at its true rate, channels and event times, and cut after `--pulses`.
"""

import argparse
import json
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import scipy.io

from pciml import io, studies
from pciml.cli.arguments import parse
from pciml.errors import collect_notices
from pciml.simulation import plan_cohort, true_response
from pciml.simulation.scalp import ongoing_eeg

MANUAL = Path(__file__).parents[1] / "docs/input.md"
PERSON = next(one for one in plan_cohort(10) if one.diagnosis == "healthy")
SLOW_HZ, STEP_UV, SPIKE_UV = 250, 0.1, 3000
TRUTH = true_response(PERSON, sfreq=SLOW_HZ)


def mixing(names):
    """From the simulation's electrodes to these; zero for a channel that is not on the scalp."""
    places = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    places = {name.casefold(): place for name, place in places.items()}
    known = np.array([places.get(name.casefold(), np.ones(3)) for name in TRUTH.ch_names])
    wanted = np.array([places.get(name.casefold(), -np.ones(3)) for name in names])
    weights = np.exp(-np.sum((wanted[:, None] - known) ** 2, axis=2) / 0.025**2)
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)


def counts(names, sfreq, seconds, pulses_s):
    """Channels x times in steps of STEP_UV, with a response and a spike at each pulse."""
    rng, n_slow = np.random.default_rng(0), round(seconds * SLOW_HZ) + 1
    slow = ongoing_eeg(PERSON.brain, (1, n_slow), SLOW_HZ, PERSON.sensor_noise_uv, rng)[0]
    for start in np.round((pulses_s - 1) * SLOW_HZ).astype(int):
        piece = slow[:, start : start + len(TRUTH.times)]
        piece += TRUTH.data[:, : piece.shape[1]]
    slow = mixing(names) @ slow * 1e6 + rng.normal(0, 1, (len(names), n_slow))
    times = np.arange(round(seconds * sfreq)) * SLOW_HZ / sfreq
    spikes = (np.round(pulses_s * sfreq)[:, None] + np.arange(sfreq / 1000)).astype(int)
    data = np.empty((len(names), len(times)), "<i2")
    for row, channel in zip(data, slow, strict=True):
        row[:] = np.interp(times, np.arange(n_slow), channel / STEP_UV)
        row[spikes] = SPIKE_UV / STEP_UV * rng.uniform(0.3, 1)
    return data


def fill(path, root, n_pulses):
    """Gives the number of pulses."""
    stem = str(path).rpartition("_")[0]
    names = pd.read_csv(f"{stem}_channels.tsv", sep="\t")["name"].tolist()
    sidecar = Path(f"{stem}_eeg.json")
    sidecar = sidecar if sidecar.exists() else next(root.glob("*_eeg.json"))
    description = json.loads(sidecar.read_text("utf-8"))
    sfreq, events = description["SamplingFrequency"], Path(f"{stem}_events.tsv")
    pulses_s = 5 + 4.3 * np.arange(150)
    if events.exists():
        table = pd.read_csv(events, sep="\t", keep_default_na=False)
        onsets = table["onset"][~table.astype(str).sum(axis=1).str.contains("New Segment")]
        pulses_s = onsets[onsets.diff().fillna(1) > 0.1].to_numpy()
    seconds = description.get("RecordingDuration", pulses_s[-1] + 2)
    if n_pulses < len(pulses_s):
        pulses_s, seconds = pulses_s[:n_pulses], pulses_s[n_pulses - 1] + 1.4
        sidecar.write_text(json.dumps(description | {"RecordingDuration": seconds}))
        if events.exists():
            table[table["onset"] < seconds].to_csv(events, sep="\t", index=False)
    data = counts(names, sfreq, seconds, pulses_s)
    (write_eeglab if path.suffix == ".set" else write_brainvision)(path, names, sfreq, data)
    return len(pulses_s)


def write_brainvision(path, names, sfreq, data):
    data.T.tofile(path.with_suffix(".eeg"))
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
    )
    channels = "".join(f"Ch{n}={name},,{STEP_UV},uV\n" for n, name in enumerate(names, start=1))
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / sfreq}\n[Binary Infos]\nBinaryFormat=INT_16\n"
        f"[Channel Infos]\n{channels}"
    )


def write_eeglab(path, names, sfreq, data):
    """Without events, so that the pulses are found by their artefact."""
    (data.T * np.float32(STEP_UV)).tofile(path.with_suffix(".fdt"))
    content = {"data": f"{path.stem}.fdt", "srate": float(sfreq), "trials": 1, "xmin": 0.0}
    content |= {"nbchan": len(names), "pnts": data.shape[1], "event": []}
    content["chanlocs"] = np.rec.fromarrays([np.array(names, object)], names="labels")
    scipy.io.savemat(path, {"EEG": content})


def check(source, command, folder, n_pulses):
    root = shutil.copytree(source, folder / source.name, copy_function=shutil.copyfile)
    for name in pd.read_csv(root / "ABSENT.tsv", sep="\t")["path"]:
        if name.endswith((".vhdr", ".set")):
            (root / name).write_text(name)
    options = parse(shlex.split(command))[1]
    options |= {"inputs": root, "out": folder / "table.csv", "cache": folder / "cache", "jobs": 1}
    with collect_notices() as notices:
        cohort = io.read_cohort(root, options=io.TableOptions(where=options.get("where", [])))
        n_filled = fill(cohort.paths[0], root, n_pulses)
        options["where"] = f"file={cohort.table['file'].iloc[0]}"
        row = studies.measure(**options).table.iloc[0]
    print(f"\npciml {command}\n{len(cohort.table)} rows; {n_filled} pulses in the first:")
    print(row.drop("message").to_dict(), row["message"], *notices, sep="\n", flush=True)
    for file in folder.glob("cache/**/*-epo.fif"):
        found = mne.read_epochs(file, verbose="error").average().pick("eeg").crop(0.02, 0.3)
        planted = mixing(found.ch_names) @ TRUTH.data
        planted = [np.interp(found.times, TRUTH.times, each) for each in planted - planted.mean(0)]
        likeness = np.corrcoef(found.data.ravel(), np.ravel(planted))[0, 1]
        print(f"Correlation with the planted response: {likeness:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("sidecars", type=Path)
    parser.add_argument("--pulses", type=int, default=30)
    parser.add_argument("--only", default="")
    given = parser.parse_args()
    for command, name in re.findall(
        r"^pciml (measure (ds\d+) .*)", MANUAL.read_text("utf-8"), re.M
    ):
        if given.only in name:
            with tempfile.TemporaryDirectory() as scratch:
                check(given.sidecars / name, command, Path(scratch), given.pulses)
