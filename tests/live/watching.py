"""Small sessions whose truth is known, and ways to watch them."""

from contextlib import contextmanager
from functools import cache

import numpy as np

from pciml import app, cleaning, live
from pciml.errors import collect_notices
from pciml.simulation import plan_cohort, simulate_recording

NAMES = "Fp1 Fp2 F7 F3 F1 Fz F4 F8 FC5 FC3 FC1 FC2 C3 Cz C4 CP1 CP2 P3 Pz P4".split()  # noqa: SIM905
SFREQ, RECIPE = 500, cleaning.load_recipe("tms")
HEADER = live.Header(tuple(NAMES), SFREQ, (1.0,) * len(NAMES))


@cache
def session(n_pulses, intensity=1.0):
    """Channels x times in uV, and the pulses' samples. The coil is at F3."""
    options = {"n_trials": n_pulses, "sfreq": SFREQ, "intensity": intensity}
    trials = 1e6 * simulate_recording(plan_cohort(1)[0], **options).get_data(NAMES)
    rng, zero = np.random.default_rng(0), SFREQ
    trials[..., zero : zero + 2] += rng.uniform(2000, 6000, (len(NAMES), 1)) * [1, -0.5]
    trials *= np.clip(np.minimum(np.arange(1001), np.arange(1001)[::-1]) / 25, 0, 1)
    samples = np.pad(np.hstack(list(trials)), [(0, 0), (SFREQ, SFREQ)])
    samples += rng.normal(0, 1, samples.shape)
    return samples.astype(np.float32), SFREQ + zero + 1001 * np.arange(n_pulses)


def blocks(samples, triggers=(), *, size=37, delay=0, name="Stimulus/S  1"):
    """Each trigger is told ``delay`` samples after its own."""
    for first in range(0, samples.shape[1], size):
        told = [live.Marker(int(at), name) for at in triggers if first <= at + delay < first + size]
        yield live.Block(first, samples[:, first : first + size], tuple(told))


def standings(header, events, site="F3"):
    """The attempt's standing after each pulse, and the cutter."""
    with collect_notices():
        cap = live.Cap(header)
    cutter = live.Cutter(header, cap.rows, RECIPE.pulses)
    attempt = live.Attempt(cap, site, RECIPE, cutter.is_broken)
    found = [attempt.add(trial) for event in events for trial in cutter.push(event)]
    return found + [attempt.add(trial) for trial in cutter.finish()], cutter


@contextmanager
def served(source, **options):
    """Gives the address and the page of a monitor in this process."""
    with (
        app.monitoring(app.MonitorOptions(source=source, **options)) as page,
        app.Server(page.routes) as server,
    ):
        page.start()
        yield server.address, page
