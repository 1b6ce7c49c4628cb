"""False alarms, detection and coverage of the quality checks, on a response planted in real EEG.

Run from the repository's root, with the real recordings in ../shared:

    python -m benchmarks.validate_uncertainty [candidates] [coverage] [alarms] [detection] [speed]

The interval's method is chosen on the first person (`candidates`), and reported on the other two
and on new seeds (`coverage`). A recording and its repeats never share a sample of EEG.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from pciml.measures import band_pass, pcist
from pciml.quality.uncertainty import noise_floor, repeat_interval, response_p
from tests.planted import _filtered_rest, planted_response, resting_trials

SHARED = Path(__file__).resolve().parents[2] / "shared"
WANG_BANDS = [(1, 4), (5, 8), (9, 12), (13, 20), (21, 45), (1, 45)]
BANDS = {"broadband": None} | {f"{low}-{high} Hz": (low, high) for low, high in WANG_BANDS}
PEAKS_UV = (0, 8, 20, 50, 150)  # the response was recorded at 8
N_REPEATS = 10


def filtered(data, sfreq, band):
    return data if band is None else band_pass(data, sfreq, band)


def measure_at(times_ms):
    return lambda average: [pcist(average, times_ms).value]


def one_person(person, rng):
    """By band: 160 trials of one person's EEG at 250 Hz, and the response at a peak of 1 uV.

    The trials hold just the windows, -400 to 300 ms, as two minutes have no room for longer ones.
    """
    files = _filtered_rest(SHARED, 250)[2 * person : 2 * person + 2].astype(float)
    long_ms = np.arange(-1000, 1001, 4.0)
    kept = (long_ms >= -400) & (long_ms < 300)
    length, response = kept.sum(), planted_response(SHARED, long_ms, 1.0)
    gaps = np.sort(rng.integers(files.shape[-1] - 80 * length, size=(2, 80)), axis=1)
    starts = gaps + length * np.arange(80)
    slots = rng.permutation([(file, start) for file in range(2) for start in starts[file]])
    for name, band in BANDS.items():
        rest = filtered(files, 250, band)
        noise = np.array([rest[file, :, start : start + length] for file, start in slots])
        yield name, noise, filtered(response, 250, band)[:, kept], long_ms[kept]


def everyone(seed):
    """The same from all three people at 1 kHz, with each 2 s trial filtered on its own."""
    epochs = resting_trials(SHARED, n_trials=160, seed=seed)
    times_ms, noise = epochs.times * 1000, epochs.get_data()
    response, kept = planted_response(SHARED, times_ms, 1.0), slice(600, 1300)
    for name, band in BANDS.items():
        parts = (filtered(part, 1000, band)[..., kept] for part in (noise, response))
        yield name, *parts, times_ms[kept]


def around(value, differences):
    margin = stats.t.ppf(0.975, len(differences)) * np.sqrt(np.mean(differences**2))
    return max(value - margin, 0), value + margin


def chosen(trials, measure, rng):
    low, high = repeat_interval(trials, measure, random_state=int(rng.integers(2**31)))
    return {"half splits": (low[0], high[0])}


def rivals(trials, measure, rng):
    """The chosen interval and four others, each from 40 averages."""
    n = len(trials)

    def values(weights):
        return np.array([measure(average)[0] for average in np.tensordot(weights, trials, 1)])

    def percentiles(draws):
        return tuple(np.quantile(draws, [0.025, 0.975], method="weibull"))

    average = trials.mean(axis=0)
    value = measure(average)[0]
    resamples = rng.multinomial(n, np.full(n, 1 / n), 40) / n
    bootstrap = values(resamples)
    signal_share = max(0, 1 - trials.var(axis=0, ddof=1).mean() / n / np.mean(average**2))
    shrunk = values(resamples - (1 - np.sqrt(signal_share)) / n)
    found = chosen(trials, measure, rng)
    margin = found["half splits"][1] - value
    return found | {
        "half splits / sqrt 2": (max(value - margin / 2**0.5, 0), value + margin / 2**0.5),
        "bootstrap percentiles": percentiles(bootstrap),
        "bootstrap SD": around(value, 2**0.5 * (bootstrap - bootstrap.mean())),
        "shrunk average + noise": percentiles(shrunk),
    }


def judged(bands, n_trials, intervals, rng):
    """Rows of how intervals from some trials fare against repeats made of the other trials."""
    for band, noise, response, times_ms in bands:
        measure = measure_at(times_ms)
        own, others = noise[:n_trials], noise[n_trials : 2 * n_trials]
        # The first repeat is the other trials as they are; random signs make more of them.
        signs = np.vstack([np.ones(n_trials), rng.choice([-1, 1], (N_REPEATS - 1, n_trials))])
        new_noise = np.tensordot(signs / n_trials, others, 1)
        for peak in PEAKS_UV:
            trials = own + peak * response
            value = measure(trials.mean(axis=0))[0]
            repeats = np.array([measure(each + peak * response)[0] for each in new_noise])
            for method, (low, high) in intervals(trials, measure, rng).items():
                inside = (low <= repeats) & (repeats <= high)
                yield {
                    "method": method, "band": band, "peak_uv": peak, "n_trials": n_trials,
                    "covered": 100 * inside.mean(), "first_covered": 100 * inside[0],
                    "holds_value": 100 * (low <= value <= high),
                    "value": value, "width": high - low, "repeat_sd": repeats.std(ddof=1),
                }  # fmt: skip


def by_person(people, seeds, intervals):
    rows = []
    for person in people:
        for seed in seeds:
            rng = np.random.default_rng([person, seed])
            rows += judged(one_person(person, rng), (80, 40)[seed % 2], intervals, rng)
    return pd.DataFrame(rows)


def summary(rows, by):
    means = rows.groupby(by, sort=False).mean(numeric_only=True)
    return means[["covered", "first_covered", "holds_value", "value", "width"]].assign(
        width_over_value=means["width"] / means["value"],
        # An interval around one value needs 2 x 1.96 x sqrt 2 = 5.5 SDs to hold 95 % of others.
        width_over_sd=means["width"] / means["repeat_sd"],
    )


def show(title, table):
    print(f"\n{title}\n{table.round(1).to_string()}", flush=True)


def candidates():
    rows = by_person([0], range(8), rivals)
    show("Candidates for the interval, person 1", summary(rows, "method"))
    show("Coverage (%) by peak", rows.pivot_table("covered", "method", "peak_uv"))


def coverage():
    rows = by_person([1, 2], range(100, 116), chosen)
    for by in ("method", "n_trials", "peak_uv", "band"):
        show(f"People 2 and 3, by {by}", summary(rows, by))
    show("Coverage (%)", rows.pivot_table("covered", "band", "peak_uv", sort=False))
    rows = []
    for seed in range(200, 204):
        rows += judged(everyone(seed), 80, chosen, np.random.default_rng(seed))
    for by in ("method", "peak_uv"):
        show(f"All people, 80 trials of 2 s, 1 kHz, by {by}", summary(pd.DataFrame(rows), by))


def short_trials(n_trials, seed, peak_uv=0.0):
    span = {"sfreq": 250, "tmin_ms": -400, "tmax_ms": 400}
    epochs = resting_trials(SHARED, n_trials=n_trials, seed=seed, response_uv=peak_uv, **span)
    return epochs.get_data(), epochs.times * 1000


def alarms():
    rows = []
    for seed in range(1000, 2000):
        trials, times_ms = short_trials((80, 40)[seed % 2], seed)
        rng = np.random.default_rng(seed)
        offsets = rng.normal(0, 1e-3, (trials.shape[1], 1))
        drift = 50e-6 * np.sin(2 * np.pi * (0.3 * times_ms / 1000 + rng.random(offsets.shape)))
        cases = {"sham": trials, "offsets and 50 uV of 0.3 Hz drift": trials + offsets + drift}
        rows.append({k: response_p(v, times_ms, random_state=seed) for k, v in cases.items()})
    show("response_p <= 0.05 (%), 1000 sham recordings", 100 * (pd.DataFrame(rows) <= 0.05).mean())

    rows = []
    for seed in range(1000, 1150):
        epochs = resting_trials(SHARED, n_trials=(80, 40)[seed % 2], seed=seed, sfreq=250)
        measure, row = measure_at(epochs.times[150:325] * 1000), {}
        for name, band in BANDS.items():
            trials = filtered(epochs.get_data(), 250, band)[..., 150:325]
            floor = noise_floor(trials, measure, random_state=seed)
            row[name] = measure(trials.mean(axis=0))[0] > floor[0]
        rows.append(row)
    rates = 100 * pd.DataFrame(rows).mean()
    show(f"Above the floor (%), 150 sham recordings; {rates.mean():.1f} in all", rates)


def detection():
    found = {
        (peak, n_trials): sum(
            response_p(*short_trials(n_trials, seed, peak)) <= 0.05 for seed in range(3000, 3100)
        )
        for peak in (4, 8, 20)
        for n_trials in (40, 80, 150)
    }
    table = pd.Series(found).rename_axis(["peak_uv", "n_trials"]).unstack()
    show("response_p <= 0.05 with the response added, of 100 recordings", table)


def speed():
    epochs = resting_trials(SHARED, n_trials=150, seed=0, response_uv=20, tmax_ms=999)
    trials, times_ms = epochs.get_data(), epochs.times * 1000
    measure = measure_at(times_ms[600:1300])
    measure(trials[0, :, 600:1300])  # compiles the kernel

    def by_band():
        for band in WANG_BANDS:
            cropped = np.ascontiguousarray(band_pass(trials, 1000, band)[..., 600:1300])
            noise_floor(cropped, measure)
            repeat_interval(cropped, measure)

    def all_bands(average):
        return [measure(band_pass(average, 1000, band)[:, 600:1300])[0] for band in WANG_BANDS]

    short = np.ascontiguousarray(trials[:80, :, 500:1500:2])
    jobs = {
        "six bands, trials filtered once": by_band,
        "six bands, every average filtered": lambda: (
            noise_floor(trials, all_bands),
            repeat_interval(trials, all_bands),
        ),
        "response_p": lambda: response_p(trials, times_ms),
        "response_p, 80 x 60 x 500": lambda: response_p(short, times_ms[500:1500:2]),
    }
    print(f"\nProcessor seconds on one core, trials of the shape {trials.shape}")
    for name, job in jobs.items():
        start = time.process_time()
        job()
        print(f"{name}: {time.process_time() - start:.3f}")


if __name__ == "__main__":
    studies = {each.__name__: each for each in (candidates, coverage, alarms, detection, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)} (default: all)")
    names = parser.parse_args().studies or list(studies)
    if unknown := set(names) - set(studies):
        parser.error(f"unknown study: {', '.join(sorted(unknown))}")
    with threadpool_limits(1):
        for name in names:
            studies[name]()
