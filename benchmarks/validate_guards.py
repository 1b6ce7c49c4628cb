"""How often the guards on a response are right: sham averages, early time axes, dead channels.

    python -m benchmarks.validate_guards

The limits were chosen on the first person of ../shared/data/scalp_rest, every second child of
../shared/data/children, and simulated patients of another seed. These figures are from the rest.
"""

from benchmarks.timing import DATA  # isort: skip

import mne
import numpy as np
from scipy import io as matlab

from pciml.errors import collect_notices
from pciml.features import check_quality
from pciml.measures import band_pass, resample
from pciml.simulation import plan_cohort, simulate_recording
from tests.backgrounds import SFREQ, TIMES_MS, awake, background, info, slow_wave
from tests.planted import REST_SFREQ, _sources

SHARED, PEOPLE = DATA.parent, (2, 3)
rng = np.random.default_rng(1000)


def flags(data, like=None):
    like = like or mne.create_info(len(data), SFREQ, "eeg")
    return check_quality(mne.EvokedArray(data, like, TIMES_MS[0] / 1000)).flags


def sham(rest):
    starts = rng.integers(rest.shape[1] - len(TIMES_MS), size=rng.choice([40, 80, 150]))
    average = np.mean([rest[:, start : start + len(TIMES_MS)] for start in starts], axis=0)
    average -= average[:, TIMES_MS < -50].mean(axis=1, keepdims=True)
    return average - average.mean(axis=0)


def filtered(rest, sfreq, band):
    return resample(band_pass(rest, sfreq, band), sfreq, SFREQ)[0]


def share(name, outcomes):
    print(f"{name}: {sum(outcomes)} of {len(outcomes)}", flush=True)


def shams():
    files = [data for name, data in _sources(SHARED)[2].items() if int(name[1:4]) in PEOPLE]
    for band in ((0.1, 45), (1, 45), (1, 20)):
        rests = [filtered(data, REST_SFREQ, band) for data in files]
        for step in (1, 8):
            passed = [not flags(sham(rest[::step])) for rest in rests for _ in range(50)]
            share(f"Sham averages without a flag, {band} Hz, every {step}. channel", passed)
    passed = []
    for path in sorted((DATA / "children").rglob("*.mat"))[1::2]:
        rest = filtered(1e-7 * matlab.loadmat(path)[path.stem].T, 128, (0.5, 45))
        passed += [not flags(sham(rest)) for _ in range(3)]
    share("Sham averages without a flag, children", passed)


def responses():
    """Averages by name, on `TIMES_MS` and 200 ms more, with their channels."""
    for size in (16, 32, 64):
        for name, shape in (("awake", awake), ("slow wave", lambda at: slow_wave(at, rng))):
            noise = (background(SHARED, PEOPLE, 150, rng).mean(axis=0) for _ in range(40))
            yield (
                f"{name}, {size} uV",
                [each + size * shape(SHARED) for each in noise],
                info(SHARED),
            )
    patients = plan_cohort(120, random_state=1000)
    for group in ("healthy", "MCS", "UWS"):
        found = [simulate_recording(p, kind="average") for p in patients if p.diagnosis == group]
        yield f"simulated {group}", [each.crop(-0.4, 0.3).data for each in found], found[0].info


def guards():
    for name, averages, like in responses():
        found = [flags(each, like) for each in averages]
        share(f"{name}: not called unproven", ["unproven_response" not in each for each in found])
        share("  called early", ["early_response" in each for each in found])
        clear = [each for each, flagged in zip(averages, found, strict=True) if not flagged]
        for shift in (12, 25):
            moved = [bool(flags(np.roll(each, -shift, axis=1), like)) for each in clear]
            share(f"  flagged when {shift * 1000 // SFREQ} ms early", moved)
        true, false = [], []
        for each in averages:
            row, reference = rng.choice(len(each), 2, replace=False)
            false.append("dead_channel" in flags(each - each[row], like))
            for data in (each - each.mean(axis=0), np.delete(each - each[reference], reference, 0)):
                kept = (
                    like
                    if len(data) == len(each)
                    else mne.pick_info(like, np.delete(np.arange(len(each)), reference))
                )
                data[min(row, len(data) - 1)] = 0
                true.append("dead_channel" in flags(data, kept))
        share("  dead channel found", true)
        share("  reference called dead", false)


if __name__ == "__main__":
    mne.set_log_level("error")
    with collect_notices():
        shams()
        guards()
