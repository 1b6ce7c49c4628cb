"""What each measure's first call costs with an empty cache of compiled kernels."""

import os
import tempfile
import time

import timing  # noqa: F401  # isort: split

with tempfile.TemporaryDirectory() as cache:
    os.environ["NUMBA_CACHE_DIR"] = cache  # numba reads it at import
    import numpy as np

    from pciml import measures

    data, times = np.random.default_rng(0).normal(size=(8, 2000)), np.arange(-1000.0, 1000)
    calls = {
        "band_pass, and numba's start": lambda: measures.band_pass(data, 1000, (9, 12)),
        "pcist": lambda: measures.pcist(data, times, min_snr=0),
        "pcist with embedding": lambda: measures.pcist(data, times, min_snr=0, embed_dim=2),
        "signal_diversity": lambda: measures.signal_diversity(data),
        "pcilz and lz76": lambda: measures.pcilz(data > 0),
        "cross_embedding": lambda: measures.cross_embedding(data[:1], 250),
    }
    for name, call in calls.items():
        start = time.process_time()
        call()
        print(f"{name:<32}{time.process_time() - start:6.2f} s")
