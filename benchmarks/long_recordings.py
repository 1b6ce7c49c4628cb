"""Time and resident memory of the commands on long simulated recordings, on one core.

python benchmarks/long_recordings.py [--hours 24] [--only TEXT] [--folder DIR]

The files are written once, and need about 9 GB; the commands need as much again in TMPDIR.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import timing  # noqa: F401  # isort: skip

import mne
import numpy as np
from scipy import signal

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
MONTAGE = mne.channels.make_standard_montage("easycap-M1")
STEP_UV = 0.1
PULSE_EVERY_S = 4


def eeg_counts(names, sfreq, n_seconds, pulses):
    """Times x channels in steps, four seconds at a time: alpha on a smooth, falling background."""
    rng = np.random.default_rng(0)
    places = np.array([MONTAGE.get_positions()["ch_pos"][name] for name in names])
    mixing = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.05)
    mixing /= np.linalg.norm(mixing, axis=0)
    pole, state = np.exp(-2 * np.pi * 2 / sfreq), np.zeros((1, len(names)))
    times = np.arange(PULSE_EVERY_S * sfreq)[:, None] / sfreq
    for _ in range(n_seconds // PULSE_EVERY_S):
        noise = rng.standard_normal((len(times), len(names)), np.float32)
        slow, state = signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], noise, 0, state)
        microvolts = 20 * slow @ mixing + 8 * np.sin(2 * np.pi * 10 * times) * mixing[-1]
        if pulses:
            microvolts += 15 * np.sinc((times - 2.1) * 30) * mixing[0]
            microvolts[2 * sfreq : 2 * sfreq + sfreq // 1000] += 2000 * mixing[0] + 500
        yield np.round(microvolts / STEP_UV).astype("<i2")


def brainvision(path, names, sfreq, n_seconds, pulses=False, kind="INT_16"):
    with path.with_suffix(".eeg").open("wb") as file:
        for counts in eeg_counts(names, sfreq, n_seconds, pulses):
            file.write(counts.astype("<i2" if kind == "INT_16" else "<f4").tobytes())
    onsets = range(2 * sfreq + 1, n_seconds * sfreq if pulses else 0, PULSE_EVERY_S * sfreq)
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + "".join(f"Mk{n}=Stimulus,S  1,{at},1,0\n" for n, at in enumerate(onsets, start=1))
    )
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / sfreq}\n[Binary Infos]\nBinaryFormat={kind}\n[Channel Infos]\n"
        + "".join(f"Ch{n}={name},,{STEP_UV},uV\n" for n, name in enumerate(names, start=1))
    )


def edf(path, names, sfreq, n_seconds):
    n = len(names)
    fields = [(8, 0), (160, "X"), (8, "01.01.00"), (8, "00.00.00"), (8, 256 * (n + 1)), (44, "")]
    fields += [(8, n_seconds // PULSE_EVERY_S), (8, PULSE_EVERY_S), (4, n)]
    fields += [(16, name) for name in names]
    for field in (80, ""), (8, "uV"), (8, -3200), (8, 3200), (8, -32000), (8, 32000), (80, ""):
        fields += [field] * n
    fields += [(8, PULSE_EVERY_S * sfreq)] * n + [(32, "")] * n
    with path.open("wb") as file:
        file.write("".join(str(value).ljust(width) for width, value in fields).encode())
        for counts in eeg_counts(names, sfreq, n_seconds, False):
            file.write(counts.T.tobytes())


def fif(path, source):
    mne.io.read_raw(source, verbose="error").save(path, verbose="error")


def run(*words):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [sys.executable, "-m", "pciml", *map(str, words), "--jobs", "1"]
        child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, used = os.wait4(child.pid, 0)
        wall, processor = time.perf_counter() - start, used.ru_utime + used.ru_stime
    figures = f"{processor:5.0f} s processor {wall:5.0f} s wall {used.ru_maxrss * 1024e-9:5.2f} GB"
    return figures + ("  FAILED" if status else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--only", default="", help="run the lines that hold this text")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "pciml-long"))
    given = parser.parse_args()
    given.folder.mkdir(exist_ok=True)
    rest, day = (TEN_TWENTY, 256, round(given.hours * 3600)), f"{given.hours:g}h"
    cap = list(dict.fromkeys(TEN_TWENTY + MONTAGE.ch_names))
    writers = {
        f"{day}.edf": lambda path: edf(path, *rest),
        f"{day}.vhdr": lambda path: brainvision(path, *rest),
        f"{day}_raw.fif": lambda path: fif(path, made(f"{day}.edf")),
        "52min-5khz.vhdr": lambda path: brainvision(path, cap[:30], 5000, 52 * 60, True),
        "20khz.vhdr": lambda path: brainvision(path, cap[:69], 20_000, 400, True, "IEEE_FLOAT_32"),
    }

    def made(name):
        if not (path := given.folder.absolute() / name).exists():
            writers[name](path)
        return path

    measure, clean = "measure --features resting", "clean --out cleaned --recipe"
    lines = [
        *((measure, f"{day}{ending}") for ending in (".edf", ".vhdr", "_raw.fif")),
        (f"{measure} --recipe clinical", f"{day}.edf"),
        (f"{clean} clinical", f"{day}.edf"),
        (f"{clean} wang2022", "52min-5khz.vhdr"),
        (f"{clean} wang2022", "20khz.vhdr"),
    ]
    for command, name in lines:
        if given.only in (line := f"{name} {command}"):
            print(f"{line:<60}{run(*command.split(), made(name))}", flush=True)


if __name__ == "__main__":
    main()
