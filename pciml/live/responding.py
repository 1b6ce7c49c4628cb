"""Whether the cortex responds, by a rule that may be asked after every pulse.

It is the check of `predict` for a local response, with a far smaller p. The preview leaves more
than the recipe does of what is slow: decays, delta waves, and the start of the response to the
click. So a slow response must be large, and a small one must show once its trend is taken out.
"""

from typing import NamedTuple

import numpy as np

from pciml.live.preview import TIMES_MS, Preview
from pciml.quality import EARLY_MS, local_response

MOST_P, N_FLIPS = 0.002, 1999
# Once it responds, less will do, or the line would flicker.
KEEPING_P, KEEPING_SHARE = 0.01, 0.7
SPAN = (TIMES_MS >= -64) & (TIMES_MS <= 256)
EARLY = (EARLY_MS[0] <= TIMES_MS) & (EARLY_MS[1] > TIMES_MS)


class Least(NamedTuple):
    """The size to pass: in uV, and times the late response, the removed artefact and the noise."""

    uv: float
    of_late: float
    of_removed: float
    of_noise: float


# Chosen on the test bed's first seeds.
WHOLE, WITHOUT_TREND = Least(2.2, 0.5, 0.02, 1.5), Least(0.6, 0.15, 0.01, 1.5)


def responds(found: Preview, positions: np.ndarray, place: np.ndarray, already: bool) -> bool:
    """Test the channels that have positions, around the coil's ``place``."""
    placed = np.isfinite(positions[:, 0])
    trials, early = found.trials[..., SPAN][:, placed] * np.float32(1e-6), EARLY[SPAN]
    trend = np.linalg.qr(np.vander(TIMES_MS[EARLY], 2))[0]
    waves = np.zeros_like(trials)
    waves[..., early] = trials[..., early] - trials[..., early] @ trend @ trend.T
    whole, fast = (
        local_response(each, TIMES_MS[SPAN], positions[placed], place, n_flips=N_FLIPS)
        for each in (trials, waves)
    )
    removed = found.removed[placed][whole.rows][:, EARLY]
    most_p, share = (KEEPING_P, KEEPING_SHARE) if already else (MOST_P, 1)
    for local, least in ((whole, WHOLE), (fast, WITHOUT_TREND)):
        bars = 1, 1e6 * whole.late_size, np.sqrt(removed.var(axis=0).mean()), 1e6 * local.noise
        if (local.p or 1) <= most_p and 1e6 * local.size > share * np.multiply(least, bars).max():
            return True
    return False
