"""PCI^ST and the band filter, beside their peers. Run with .venv-peers/bin/python."""

from timing import DATA, report  # isort: split

import contextlib
import runpy
from importlib.metadata import distribution

import mne
import numpy as np
from scipy import io, signal

from pciml import measures
from pciml.measures.state_transitions import pcist_grid

content = io.loadmat(DATA / "tep" / "comolatti_sample.mat")
data, times = np.ascontiguousarray(content["evoked"]), content["times"].ravel()
info = mne.create_info(len(data), 1000, "eeg")
epochs = mne.EpochsArray(data[np.newaxis] * 1e-6, info, tmin=times[0] / 1000, verbose="error")
# By path, because importing the package would load its user interface.
Peer = runpy.run_path(str(distribution("tmseegpy").locate_file("tmseegpy/pcist.py")))["PCIst"]


def peer():
    windows = {"baseline_window": (-400, -50), "response_window": (0, 300)}
    with contextlib.redirect_stdout(None):
        return Peer(epochs).calc_PCIst(return_details=False, **windows)


print(f"Values: pciml {measures.pcist(data, times).value:.4f}, tmseegpy {peer():.4f}")
ours = report("PCI^ST, sample response", lambda: measures.pcist(data, times))
report("  tmseegpy", peer, beside=ours)
for factor in (10, 100):
    dense = measures.resample(data, 1000, 1000 * factor, times)
    report(f"  {factor} x the samples", lambda dense=dense: measures.pcist(*dense), beside=ours)
report("  embedded in 3 dimensions", lambda: measures.pcist(data, times, embed_dim=3), beside=ours)
grid = {"k": np.linspace(1, 2, 6), "min_snr": np.linspace(1, 2, 6), "max_var": (90, 95, 99)}
report("  a grid of 108 settings", lambda: pcist_grid(data, times, **grid), beside=ours)

noise, noise_times = np.random.default_rng(0).normal(size=(60, 2000)), np.arange(-1000.0, 1000)
alpha = measures.band_pass(noise, 1000, (9, 12))
report("PCI^ST, 9-12 Hz noise, 60 x 2000", lambda: measures.pcist(alpha, noise_times))


def scipy_filter():
    return signal.sosfiltfilt(signal.butter(2, (9, 12), "bandpass", fs=1000, output="sos"), noise)


ours = report("Band filter, 60 x 2000", lambda: measures.band_pass(noise, 1000, (9, 12)))
report("  SciPy", scipy_filter, beside=ours)
longer = np.tile(noise, 10)
report("  10 x the samples", lambda: measures.band_pass(longer, 1000, (9, 12)), beside=ours)
