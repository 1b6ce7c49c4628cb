"""Signal diversity and spectral markers, beside their peers. Run with .venv-peers/bin/python."""

from timing import DATA, report  # isort: split

import antropy
import mne
import neurokit2
import numpy as np
import pandas as pd
from mne_features.univariate import compute_pow_freq_bands

from pciml import measures

raw = mne.io.read_raw(DATA / "scalp_rest" / "S001R01.edf", verbose="error")
minute = measures.resample(raw.get_data(), raw.info["sfreq"], 250)[0]
segment = minute[:25, :2500].copy()
longer = np.hstack([minute[:25, :12_500], minute[25:50, :12_500]])


def coalitions(data):
    return measures.signal_diversity(data, measures=("ace", "sce"))


def neurokit():
    frame = pd.DataFrame(segment.T)
    return [neurokit2.entropy_coalition(frame, method=m)[0] for m in ("amplitude", "synchrony")]


values = [result.value for result in coalitions(segment).values()]
print(f"ACE and SCE: pciml {np.round(values, 3)}, NeuroKit2 {np.round(neurokit(), 3)}")
ours = report("ACE and SCE, 25 x 2500", lambda: coalitions(segment))
report("  NeuroKit2", neurokit, beside=ours)
report("  10 x the samples", lambda: coalitions(longer), beside=ours)
ours = report("LZc, 25 x 2500", lambda: measures.lzc(segment))
report("  10 x the samples", lambda: measures.lzc(longer), beside=ours)


def band_power(data):
    return measures.band_power(measures.spectrum(data, 250))


def mne_features():
    edges, welch = np.array([1, 4, 8, 13, 30, 70]), {"welch_n_fft": 500, "welch_n_overlap": 250}
    return compute_pow_freq_bands(250, segment, edges, psd_params=welch)


ours = report("Band power, 25 x 2500", lambda: band_power(segment))
report("  mne-features", mne_features, beside=ours)
report("  10 x the samples", lambda: band_power(longer), beside=ours)


def ordinal_peer():
    return [antropy.perm_entropy(channel, normalize=True) for channel in segment]


gap = np.abs(measures.permutation_entropy(segment) - ordinal_peer()).max()
print(f"Permutation entropy: at most {gap:.1g} from AntroPy's")
ours = report("Permutation entropy, 25 x 2500", lambda: measures.permutation_entropy(segment))
report("  AntroPy", ordinal_peer, beside=ours)
report("  10 x the samples", lambda: measures.permutation_entropy(longer), beside=ours)
