"""The mixed model's fit beside statsmodels' MixedLM: time, and how near each gets to the optimum.

The values are simulated: three groups, a random intercept per subject, and a tenth missing.
"""

from timing import report  # isort: split

import warnings
from functools import partial

import numpy as np
from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

from pciml.statistics.clustered import fit_cell_means

N_GROUPS = 3
DESIGNS = {
    "40 subjects x 3 recordings": (40, 1, 3),
    "200 subjects x 3 recordings": (200, 1, 3),
    "200 subjects x 6 bands": (200, 6, 1),
}


def simulate(n_subjects, n_bands, n_recordings):
    """Each value with its cell and subject."""
    rng = np.random.default_rng(0)
    subjects, bands, _ = np.indices((n_subjects, n_bands, n_recordings)).reshape(3, -1)
    cells = subjects % N_GROUPS * n_bands + bands
    values = 0.2 * cells + rng.normal(size=n_subjects)[subjects] + rng.normal(size=len(cells))
    kept = rng.random(len(cells)) > 0.1
    return values[kept], cells[kept], subjects[kept]


def with_statsmodels(values, cells, subjects):
    with warnings.catch_warnings(action="ignore"):
        return MixedLM(values, np.eye(cells.max() + 1)[cells], subjects).fit()


for name, sizes in DESIGNS.items():
    data = simulate(*sizes)
    taken = report(f"pciml, {name}", partial(fit_cell_means, *data))
    report("  statsmodels", partial(with_statsmodels, *data), beside=taken, memory=False)
    ours, theirs = fit_cell_means(*data), with_statsmodels(*data)
    ratio = np.array([[ours.subject_variance / ours.residual_variance]])
    gain = theirs.model.loglike(MixedLMParams.from_components(ours.means, ratio)) - theirs.llf
    apart = np.abs(ours.means - theirs.fe_params).max()
    print(f"  means differ by {apart:.0e}; by their log-likelihood, ours is {gain:+.0e} better")
