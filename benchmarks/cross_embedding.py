"""Cross-embedding beside its peers. Run with .venv-peers/bin/python."""

from timing import peak_mb, report, seconds  # isort: split

import time

import kedm
import numpy as np
from scipy.signal import lfilter
from sklearn.neighbors import NearestNeighbors

from pciml import measures

SFREQ, DELAY, DIMS = 1000, 20, 30


def activity(n_channels, n_samples):
    """Simulated: noise whose power falls with frequency, like that of EEG."""
    return lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=(n_channels, n_samples)))


def scikit_learn(channel):
    """The same curve, with one search for each dimension."""
    channel = (channel - channel.mean()) / channel.std()
    half = len(channel) // 2
    known = np.arange((DIMS - 1) * DELAY, half)
    asked = np.linspace(half, len(channel) - 1, 1000).round().astype(int)
    mixing = np.random.default_rng(0).standard_normal((DIMS, DIMS))
    library, queries = (
        channel[times[:, None] - DELAY * np.arange(DIMS)] @ mixing.T for times in (known, asked)
    )
    curve = []
    for dim in range(1, DIMS + 1):
        search = NearestNeighbors(n_neighbors=4).fit(library[:, :dim])
        distances, indices = search.kneighbors(queries[:, :dim])
        weights = np.exp(distances[:, :1] ** 2 - distances**2)
        forecast = np.average(channel[known[indices]], axis=1, weights=weights)
        curve.append(np.corrcoef(forecast, channel[asked])[0, 1])
    return curve


def kedm_simplex(channel):
    """Like work: 1000 forecasts in each dimension, from standard coordinates and its weights."""
    half = len(channel) // 2
    for dim in range(1, DIMS + 1):
        asked = channel[half : half + 1000 + (dim - 1) * DELAY]
        kedm.simplex(channel[:half], asked, E=dim, tau=DELAY, Tp=0)


def embed(data, **options):
    """Without the surrogates, which the peers do not give."""
    return measures.cross_embedding(data, SFREQ, **{"n_surrogates": 0} | options)


one, longer, many = activity(1, 10_000), activity(1, 100_000), activity(128, 10_000)
gap = np.abs(embed(one).curves[0, 0] - scikit_learn(one[0])).max()
print(f"Curve: at most {gap:.1g} from scikit-learn's")
ours = report("One channel, 10,000 samples", lambda: embed(one))
report("  with 19 surrogates", lambda: embed(one, n_surrogates=19), beside=ours)
report("  scikit-learn's neighbours", lambda: scikit_learn(one[0]), beside=ours)
report("  kEDM", lambda: kedm_simplex(one[0]), beside=ours, memory=False)
report("  10 x the samples", lambda: embed(longer), beside=ours)

ours = report("32 channels", lambda: embed(many[:32]))
report("  with 19 surrogates", lambda: embed(many[:32], n_surrogates=19), beside=ours)


def all_pairs():
    return embed(many, n_jobs=2)


# On a busy machine, half the processor time is the better guide.
print(
    f"All pairs of 128 channels, two threads: {seconds(all_pairs, clock=time.perf_counter):.1f} s "
    f"on the clock, {seconds(all_pairs):.1f} s of processor time, {peak_mb(all_pairs):.0f} MB"
)
