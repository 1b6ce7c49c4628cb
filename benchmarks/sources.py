"""Epochs to PCI^LZ, beside a plain version in MNE and NumPy."""

from timing import DATA, report  # isort: split

import os
import resource
import time

# MNE's sphere model would otherwise spend ten seconds compiling, which would flatter us.
os.environ["MNE_USE_NUMBA"] = "false"

import mne
import numpy as np

from pciml.measures import pcilz, resample
from pciml.simulation import plan_cohort, simulate_recording
from pciml.sources import significant_sources
from pciml.sources.head import spread_over_cortex
from pciml.sources.inverse import _template
from tests.planted import resting_trials
from tests.sources import slow
from tests.sources.dipoles import mne_forward

mne.set_log_level("error")
patient = plan_cohort(1)[0]
epochs = simulate_recording(patient, n_trials=150, sfreq=1000)


def ours(epochs=epochs, **options):
    return pcilz(significant_sources(epochs, **options).matrix).value


def ours_with_head():
    _template.cache_clear()
    return ours()


def plain_head():
    directions = spread_over_cortex(3000)
    forward = mne_forward(epochs.info, directions, directions)
    unit = mne.EvokedArray(np.eye(60), epochs.info).set_eeg_reference(projection=True)
    noise = mne.make_ad_hoc_cov(unit.info)
    inverse = mne.minimum_norm.make_inverse_operator(unit.info, forward, noise, fixed=True)
    return mne.minimum_norm.apply_inverse(unit, inverse, 1 / 9, "MNE").data


def plain(kernel):
    """It averages at the sensors too, and is lent our word count."""
    data, times_ms = resample(epochs.get_data(), 1000, 362.5, 1000 * epochs.times)
    data = data.transpose(0, 2, 1)
    baseline = np.ascontiguousarray(data[:, (times_ms >= -400.001) & (times_ms < -5)])
    response = data[:, (times_ms >= 8) & (times_ms < 300)]
    matrix, _ = slow.bootstrap(baseline, response, kernel, alpha=0.01, n_resamples=500, seed=0)
    return pcilz(matrix).value


print("Simulated: 60 channels, 150 trials at 1000 Hz, 3000 sources, 500 bootstraps")
start = time.process_time()
value = ours()
print(f"First call, with the head model and loading kernels: {time.process_time() - start:.2f} s")
print(f"Peak of the process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
kernel = plain_head()
print(f"Values: pciml {value:.3f}, plain {plain(kernel):.3f}")

shared_head = report("Epochs to PCI^LZ, head model shared", ours)
report("  plain MNE and NumPy", lambda: plain(kernel), beside=shared_head)
new_head = report("Epochs to PCI^LZ, new head model", ours_with_head)
report("  plain MNE and NumPy", lambda: plain(plain_head()), beside=new_head)
report("10 x the bootstraps", lambda: ours(n_resamples=5000), beside=shared_head)
report("10 x the sources", lambda: ours(n_sources=30_000), beside=shared_head)
many = mne.concatenate_epochs([epochs.copy().crop(-0.45, 0.35)] * 10)
report("10 x the trials", lambda: ours(many), beside=shared_head)
report("Permutation test", lambda: ours(test="permutation"), beside=shared_head)
real = resting_trials(DATA.parent, n_trials=150, seed=0, response_uv=16)
report(f"Real resting EEG, {len(real.ch_names)} channels", lambda: ours(real), beside=shared_head)

default = simulate_recording(patient)
report("Simulating a default recording", lambda: simulate_recording(patient))
report("  its PCI^LZ", lambda: ours(default))
report("Simulating a raw recording", lambda: simulate_recording(patient, kind="raw"))
