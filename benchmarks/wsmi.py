"""wSMI beside mne-connectivity's, without its filter. Run with .venv-peers/bin/python."""

from timing import DATA, report  # isort: split

import warnings
from functools import partial

import mne
import mne_connectivity
import numpy as np

from pciml import measures

warnings.filterwarnings("ignore", "Anti-aliasing disabled")
raw = mne.io.read_raw(DATA / "scalp_rest" / "S001R01.edf", verbose="error")
minute = measures.resample(raw.get_data(), raw.info["sfreq"], 250)[0]


def ours(epochs, order=3):
    return np.array([measures.wsmi(epoch, order, 8) for epoch in epochs])


def peer(epochs, order=3):
    found = mne_connectivity.wsmi(epochs, order, 8, sfreq=250, anti_aliasing=False, verbose="error")
    lower = found.get_data("dense")
    return lower + lower.transpose(0, 2, 1)


def cut(n_epochs, n_channels, n_times):
    return np.stack(np.split(minute[:n_channels, : n_epochs * n_times], n_epochs, axis=1))


# As stored, in whole microvolts, many samples are equal.
for name, epochs in ("resampled", cut(2, 19, 1000)), ("with ties", raw.get_data()[None, :8, :2000]):
    for order in (3, 4, 5):
        gap = np.abs(ours(epochs, order) - peer(epochs, order)).max()
        print(f"Order {order}, {name}: at most {gap:.1g} from mne-connectivity's")

for shape in (20, 64, 200), (20, 19, 200), (1, 64, 2500):
    epochs = cut(*shape)
    taken = report("wSMI, {} epochs of {} x {}".format(*shape), partial(ours, epochs))
    report("  mne-connectivity", partial(peer, epochs), beside=taken, memory=False)
report("  10 x the samples", partial(ours, np.tile(epochs, 10)), beside=taken)
