"""Store what public implementations give on seeded signals, for `test_peer_values.py`.

Run with .venv-peers/bin/python. No value comes from pciml, which is not imported.
"""

from timing import ROOT  # isort: split

import contextlib
import json
import runpy
from importlib.metadata import distribution, version

import antropy
import fooof
import kedm
import mne
import mne_connectivity
import neurokit2
import numpy as np
import pandas as pd
from scipy.signal import welch
from sklearn.neighbors import KNeighborsRegressor

from tests.measures import seeded
from tests.measures.seeded import SFREQ

# By path, because importing the package would load its user interface.
PCIst = runpy.run_path(str(distribution("tmseegpy").locate_file("tmseegpy/pcist.py")))["PCIst"]
RESTING = seeded.resting()


def pcist(seed, n_waves, **options):
    data = seeded.response(seed, n_waves)
    info = mne.create_info(len(data), 1000, "eeg")
    epochs = mne.EpochsArray(data[np.newaxis] * 1e-6, info, tmin=-0.5, verbose="error")
    given = {"baseline_ms": (-400, -50), "response_ms": (0, 300)} | options
    given = {key.replace("_ms", "_window"): value for key, value in given.items()}
    with contextlib.redirect_stdout(None):
        value = PCIst(epochs).calc_PCIst(return_details=False, **given)
    return {"seed": seed, "n_waves": n_waves, "options": options, "value": value}


def lz76(seed, share):
    return {
        "seed": seed,
        "share": share,
        "value": antropy.lziv_complexity(seeded.bits(seed, share)),
    }


def permutation_entropy(**options):
    values = [antropy.perm_entropy(each, normalize=True, **options) for each in RESTING]
    return {"options": options, "value": values}


def wsmi(order, delay):
    found = mne_connectivity.wsmi(
        RESTING[np.newaxis], order, delay, sfreq=SFREQ, anti_aliasing=False, verbose="error"
    )
    pairs = found.get_data("dense")[0][np.tril_indices(len(RESTING), -1)]
    return {"options": {"order": order, "delay": delay}, "value": pairs}


def coalitions(measure, method):
    """The mean of 20 runs, since each is normalised by a random shuffle."""
    np.random.seed(0)  # noqa: NPY002
    frame = pd.DataFrame(RESTING.T)
    runs = [neurokit2.entropy_coalition(frame, method=method)[0] for _ in range(20)]
    return {"measure": measure, "value": round(np.mean(runs), 3)}


def exponents():
    freqs, power = welch(seeded.power_laws(), SFREQ, nperseg=2 * SFREQ)
    fits = fooof.FOOOFGroup(peak_width_limits=(1, 12), verbose=False)
    fits.fit(freqs, power, (1, 40))
    return {"value": fits.get_params("aperiodic_params", "exponent")}


def cross_mapping(delay=5, max_dim=6):
    """Each channel forecast from each one's history, with Tajima's weights: i x j x dimensions."""
    data = seeded.driven_pair()
    data = (data - data.mean(axis=1, keepdims=True)) / data.std(axis=1, keepdims=True)
    known, asked = np.split(np.arange(data.shape[1]), 2)
    known, skill = known[(max_dim - 1) * delay :], np.empty((2, 2, max_dim))
    for i, j, dim in np.ndindex(skill.shape):
        lags = delay * np.arange(dim + 1)
        neighbours = KNeighborsRegressor(4, weights=lambda distance: np.exp(-(distance**2)))
        neighbours.fit(data[j, known[:, None] - lags], data[i, known])
        forecast = neighbours.predict(data[j, asked[:, None] - lags])
        skill[i, j, dim] = np.corrcoef(forecast, data[i, asked])[0, 1]
    return {"value": skill}


def simplex(delay=5, dim=3):
    """The same in three dimensions, by Sugihara's simplex, which then has four neighbours too."""
    known, asked = np.split(seeded.driven_pair(), 2, axis=1)
    skill = np.empty((2, 2))
    for i, j in np.ndindex(skill.shape):
        forecast = kedm.simplex(known[j], asked[j], target=known[i], E=dim, tau=delay, Tp=0)
        skill[i, j] = np.corrcoef(forecast, asked[i, (dim - 1) * delay :])[0, 1]
    return {"value": skill}


CASES = {
    "pcist": (
        "tmseegpy",
        [
            pcist(0, 1),
            pcist(0, 1, min_snr=1.8),
            pcist(1, 4),
            pcist(2, 8),
            pcist(2, 8, k=1.6),
            pcist(2, 8, max_var=90, n_steps=40),
            pcist(3, 5, baseline_ms=(-250, -10), response_ms=(21, 200)),
        ],
    ),
    "lz76": ("antropy", [lz76(0, 0.5), lz76(1, 0.1), lz76(2, 0.97)]),
    "lz76_complexity": (
        "antropy",
        [{"value": [antropy.lziv_complexity(x > np.median(x), normalize=True) for x in RESTING]}],
    ),
    "permutation_entropy": (
        "antropy",
        [permutation_entropy(order=3, delay=1), permutation_entropy(order=5, delay=4)],
    ),
    "wsmi": ("mne-connectivity", [wsmi(3, 8), wsmi(4, 2)]),
    "coalitions": ("neurokit2", [coalitions("ace", "amplitude"), coalitions("sce", "synchrony")]),
    "exponent": ("fooof", [exponents()]),
    "cross_mapping": ("scikit-learn", [cross_mapping()]),
    "simplex": ("kedm", [simplex()]),
}

content = {
    name: {"from": f"{package} {version(package)}", "cases": cases}
    for name, (package, cases) in CASES.items()
}
text = json.dumps(content, indent=1, default=lambda array: array.tolist())
(ROOT / "tests" / "measures" / "peer_values.json").write_text(text + "\n", "utf-8")
