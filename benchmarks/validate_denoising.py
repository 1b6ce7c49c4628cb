"""The denoised PCI^ST and the whitened PCI^LZ, on responses planted in real resting EEG.

    python -m benchmarks.validate_denoising [PART...]

The methods were chosen on the first person of ../shared/data/scalp_rest. These figures are from the
other two.
"""

import argparse

from benchmarks.timing import DATA, report  # isort: skip

import numpy as np
from sklearn.metrics import roc_auc_score

from pciml import read_recording
from pciml.errors import collect_notices
from pciml.features import PCIlz, PCIst
from pciml.simulation import plan_cohort
from tests.backgrounds import as_epochs, awake, background, simulated, slow_wave
from tests.planted import resting_trials

SHARED, PEOPLE, COUNTS = DATA.parent, (2, 3), (40, 80, 150)
# The awake response's peak, and a slow wave of the same power. At 28 uV and 150 trials, the
# published index is about 28.
WEAK_UV, SIZES_UV = (7, 14), (8, 32)
INDICES = PCIst(), PCIst(denoise=True)


def both(epochs):
    return [index.details(epochs).popitem()[1].value for index in INDICES]


def planted(response, n_trials, rng):
    return as_epochs(SHARED, background(SHARED, PEOPLE, n_trials, rng) + response)


def shams(rng):
    for n in COUNTS:
        above = np.array([both(planted(0, n, rng)) for _ in range(200)]) > 0
        apart = [
            both(resting_trials(SHARED, n_trials=n, seed=seed, sfreq=250)) for seed in range(100)
        ]
        print(
            f"{n} trials: above 0 in {above.mean(axis=0)} of 200 shams, and in "
            f"{np.mean(np.array(apart) > 0, axis=0)} of 100 whose trials do not overlap"
        )


def awake_and_slow(draw_size, n, rng):
    """Two classes x draws x the two indices."""
    shapes = [lambda: awake(SHARED), lambda: slow_wave(SHARED, rng)]
    return np.array(
        [[both(planted(shape() * draw_size(), n, rng)) for _ in range(40)] for shape in shapes]
    )


def separation(rng):
    for n in COUNTS:
        for size in WEAK_UV:
            values = awake_and_slow(lambda size=size: size, n, rng)
            means, variances = values.mean(axis=1), values.var(axis=1, ddof=1)
            d = (means[0] - means[1]) / np.sqrt(variances.mean(axis=0))
            print(f"{n} trials, {size} uV: awake {means[0]}, slow wave {means[1]}, d' {d}")
        values = awake_and_slow(lambda: np.exp(rng.uniform(*np.log(SIZES_UV))), n, rng)
        aucs = [roc_auc_score(np.repeat([1, 0], 40), values[..., at].ravel()) for at in (0, 1)]
        print(f"{n} trials, sizes that vary fourfold: AUC {np.array(aucs)}")


def repeats(rng):
    responses = [simulated(SHARED, patient) for patient in plan_cohort(60, random_state=7)]
    for n in COUNTS:
        values = np.array([[both(planted(each, n, rng)) for each in responses] for _ in range(2)])
        r = [np.corrcoef(values[..., at])[0, 1] for at in (0, 1)]
        print(f"{n} trials: two recordings of 60 simulated patients correlate at {np.array(r)}")


def coverage(rng):
    """Each recording's interval, against the values of the other recordings of its brain."""
    brains = {"none": 0, "slow wave": 14 * slow_wave(SHARED, rng)}
    brains |= {f"awake, {size} uV": size * awake(SHARED) for size in (4, 8, 16, 32)}
    for name, response in brains.items():
        covered, widths = [], []
        for n in COUNTS:
            others = np.array([both(planted(response, n, rng))[1] for _ in range(15)])
            for _ in range(4):
                row = INDICES[1].uncertainty(planted(response, n, rng)).iloc[0]
                covered.append(np.mean((row.low <= others) & (others <= row.high)))
                widths.append(row.high - row.low)
        print(f"{name}: coverage {np.mean(covered):.1%}, width {np.mean(widths):.1f}")


def whitening(rng):
    """PCI^LZ, without and with whitening."""
    indices = [PCIlz(whiten=whiten, n_resamples=200, n_sources=1500) for whiten in (False, True)]
    brains = {"none": lambda: 0}
    for size in (5, 8, 16):
        brains[f"awake, {size} uV"] = lambda size=size: size * awake(SHARED)
        brains[f"slow wave, {size} uV"] = lambda size=size: size * slow_wave(SHARED, rng)
    for name, response in brains.items():
        recordings = (planted(response(), 80, rng) for _ in range(40 if name == "none" else 15))
        values = np.array([[i.details(each)[1].value for i in indices] for each in recordings])
        print(
            f"PCI^LZ, {name}: above 0 in {np.sum(values > 0, axis=0)} of {len(values)}, mean "
            f"{values.mean(axis=0)}, SD {values.std(axis=0, ddof=1)}"
        )


def real(rng):
    """One person's visual responses; and the second before each stimulus, as a sham."""
    epochs = read_recording(next((DATA / "single_trials").glob("*.set")))
    print(
        "All 80 trials:",
        np.array(both(epochs)),
        "halves:",
        *map(np.array, (both(epochs[::2]), both(epochs[1::2]))),
    )
    before = epochs.copy().shift_time(0.5)
    values = np.array([both(before[rng.permutation(80)[:40]]) for _ in range(50)])
    print(
        f"Before the stimulus: {np.array(both(before))}; above 0 in {np.mean(values > 0, axis=0)}"
    )


def speed(rng):
    epochs = resting_trials(SHARED, n_trials=150, seed=0, sfreq=250, response_uv=20)
    plain = report("PCIst, 60 channels x 150 trials of 2 s", lambda: INDICES[0].transform([epochs]))
    report("the same, denoised", lambda: INDICES[1].transform([epochs]), beside=plain)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (shams, separation, repeats, coverage, whitening, real, speed)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    np.set_printoptions(precision=3, suppress=True)
    print("Pairs are [published, pciml's own].")
    with collect_notices():
        for name in parser.parse_args().parts:
            parts[name](np.random.default_rng(1000))
