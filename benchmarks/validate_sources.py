"""Whether significant sources are found where there are some, and only there."""

from timing import DATA  # isort: split

import numpy as np
from sklearn.metrics import roc_auc_score

from pciml.measures import band_pass, pcilz, pcist
from pciml.simulation import cohort_table, plan_cohort, simulate_recording
from pciml.sources import significant_sources
from pciml.sources.head import spread_over_cortex
from tests.planted import resting_trials
from tests.sources.dipoles import error_mm, plant_dipole


def trials(seed, response_uv=0, n_trials=150):
    return resting_trials(
        DATA.parent, n_trials=n_trials, seed=seed, response_uv=response_uv, sfreq=250
    )


def scalp_snr(epochs):
    average = epochs.average()
    return average.get_data(tmin=0.008, tmax=0.3).std() / average.get_data(tmin=-0.4, tmax=0).std()


def real_response():
    print("Real resting EEG, with the real motor-cortex response added")
    print("test         trials  peak uV  scalp SNR  draws  scored 0  PCI^LZ: median (range)")
    cases = [(150, 0), (80, 0), (20, 0), (150, 8), (150, 12), (150, 16), (150, 32)]
    for test, n_draws in (("bootstrap", 10), ("permutation", 5)):
        for n_trials, peak_uv in cases:
            values, ratios = [], []
            for seed in range(n_draws if peak_uv else 2 * n_draws):
                epochs = trials(seed, peak_uv, n_trials)
                values.append(pcilz(significant_sources(epochs, test=test).matrix).value)
                ratios.append(scalp_snr(epochs))
            print(
                f"{test:<12}{n_trials:7}{peak_uv:9}{np.median(ratios):11.2f}{len(values):7}"
                f"{values.count(0):10}  {np.median(values):.2f} "
                f"({min(values):.2f} to {max(values):.2f})",
                flush=True,
            )


def dipoles():
    print("\nA dipole of 200 nA m in real resting EEG, at 20 places under the cap")
    for name, tilt in (("radial", 0), ("tilted by 45 degrees", 1)):
        errors = []
        for seed, direction in enumerate(spread_over_cortex(30)[:20]):
            sideways = np.cross(direction, np.random.default_rng(seed).normal(size=3))
            sideways *= tilt / np.linalg.norm(sideways)
            epochs, position = plant_dipole(trials(seed), direction, nano_am=200, tilt=sideways)
            errors.append(error_mm(significant_sources(epochs), position))
        print(f"{name}: found {np.median(errors):.1f} mm away (median), at most {max(errors):.1f}")


def simulated_cohort():
    print("\nThe simulated cohort of 211, which is no clinical evidence")
    patients, rows = plan_cohort(211), []
    for patient in patients:
        epochs = simulate_recording(patient)
        average, times_ms = epochs.get_data().mean(axis=0), 1000 * epochs.times
        alpha = band_pass(average, epochs.info["sfreq"], (9, 12))
        matrix = significant_sources(epochs).matrix
        rows.append(
            [pcist(average, times_ms).value, pcist(alpha, times_ms).value, pcilz(matrix).value]
        )
    table, features = cohort_table(patients), ["pcist", "pcist_9_12hz", "pcilz"]
    table[features] = rows
    print(table.groupby("diagnosis")[features].agg(["mean", "std"]).round(2))
    print("PCI^LZ of 0:", table[table.pcilz == 0].diagnosis.value_counts().to_dict())
    print("No response at all:", sum(patient.brain.excitability == 0 for patient in patients))
    for column, high, low in (
        ("diagnosis", "healthy", "MCS"),
        ("diagnosis", "MCS", "UWS"),
        ("outcome", "good", "poor"),
    ):
        part = table[table[column].isin([high, low])]
        areas = [
            f"{name} {roc_auc_score(part[column] == high, part[name]):.2f}" for name in features
        ]
        print(f"AUC, {high} against {low} ({len(part)} people):", ", ".join(areas))


real_response()
dipoles()
simulated_cohort()
