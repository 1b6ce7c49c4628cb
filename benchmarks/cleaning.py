"""Time and memory of cleaning 64 channels, 2500 Hz, 200 pulses, beside wang2022's steps in MNE.

    python -m benchmarks.cleaning [--no-peer | --ica]  # from the repository's root, with ../shared

The recording is real resting EEG with a planted response and simulated artefacts. Each cleaning
runs in a fresh process, from the file, with one BLAS thread; its imports count.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


def write_recording(path):
    import mne
    import numpy as np

    from pciml.io.recordings.channels import TEMPLATE
    from tests.planted import planted_raw

    raw = planted_raw(SHARED, person=2, n_pulses=200).raw
    # The sources have 60 channels in common: four more are mixed from their neighbours.
    pairs = {"FCz": ["Fz", "Cz"], "AFz": ["Fpz", "Fz"], "TP9": ["TP7", "P7"], "TP10": ["TP8", "P8"]}
    extra = np.array([raw.get_data(pair).mean(axis=0) for pair in pairs.values()])
    extra += np.random.default_rng(0).normal(0, 2e-6, extra.shape)
    raw.add_channels(
        [mne.io.RawArray(extra, mne.create_info(list(pairs), 2500, "eeg"), verbose=40)]
    )
    raw.set_montage(TEMPLATE).save(path, verbose="error")


def with_pciml(path, recipe):
    from pciml.cleaning import clean

    clean(path, recipe=recipe)


def with_mne(path):
    """The costly steps alone, thinned as in pciml: no pulse, channel or trial is examined."""
    import mne

    mne.set_log_level("error")
    raw = mne.io.read_raw_fif(path, preload=True)
    events = mne.events_from_annotations(raw)[0]
    mne.preprocessing.fix_stim_artifact(raw, events, tmin=-0.01, tmax=0.01)
    epochs = mne.Epochs(raw, events, tmin=-1, tmax=1, baseline=(-0.5, 0), preload=True)
    del raw
    epochs.resample(1000, method="polyphase")
    for n_components in (32, 60):
        ica = mne.preprocessing.ICA(n_components, max_iter=200, random_state=0)
        ica.fit(epochs, decim=8).apply(epochs, exclude=[0, 1])
        if n_components == 32:
            epochs.filter(1, 40, method="iir")
    epochs.set_eeg_reference()


def compare_ica(path):
    """Time, and how far the components agree, on the same samples and with the same limits."""
    import mne
    import numpy as np
    from sklearn.decomposition import FastICA

    from pciml.cleaning.removal import ica

    samples = mne.io.read_raw_fif(path, verbose=40).get_data(stop=500_000)[:, ::10] * 1e6
    theirs = FastICA(32, max_iter=ica.MAX_ITERATIONS, tol=ica.TOLERANCE, random_state=0)
    start = time.process_time()
    ours = ica.fast_ica(samples, 32, np.random.default_rng(0))[1] @ samples
    middle = time.process_time()
    sources = theirs.fit_transform(samples.T).T
    ratio = (time.process_time() - middle) / (middle - start)
    matches = np.abs(np.corrcoef(ours, sources)[:32, 32:]).max(axis=1)
    print(f"scikit-learn / pciml, CPU time: {ratio:.1f}, with pciml at {middle - start:.1f} s")
    print(
        f"{np.sum(matches > 0.99)} of 32 components match at 0.99; the worst: {matches.min():.2f}"
    )


def measured(function, path):
    from threadpoolctl import threadpool_limits

    import scipy.linalg  # isort: skip  # noqa: F401  (so that the limit finds both libraries)

    warnings.simplefilter("ignore")
    start = time.perf_counter()
    with threadpool_limits(1):
        function(path)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return time.process_time(), time.perf_counter() - start, peak_gb


def in_fresh_process(function, path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, function, path).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("--ica", action="store_true", help="FastICA alone, beside scikit-learn's")
    parser.add_argument("--recipes", nargs="+", default=["tms", "wang2022"])
    given = parser.parse_args()
    runs = {name: partial(with_pciml, recipe=name) for name in given.recipes}
    runs |= {} if given.no_peer else {"MNE": with_mne}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "planted_raw.fif")
        in_fresh_process(write_recording, path)
        if given.ica:
            measured(compare_ica, path)
            return
        seconds = {}
        for name, function in runs.items():
            seconds[name], wall, peak_gb = in_fresh_process(function, path)
            print(f"{name}: {seconds[name]:.1f} s CPU, {wall:.1f} s wall, {peak_gb:.2f} GB at most")
    for name in given.recipes if "MNE" in seconds else ():
        print(f"MNE / {name}, CPU time: {seconds['MNE'] / seconds[name]:.1f}")


if __name__ == "__main__":
    main()
