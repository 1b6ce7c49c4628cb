"""`compare --adjust` in simulated cohorts whose groups differ only through site and age.

For each design: how often the groups are called different at 5 %, without and with the adjustment,
how often a 95 % interval holds the true difference of 0, and how often the operator, who has no
effect, is said to have one. Cohorts that the model cannot test, as when a site has only one
group, are not counted. The model is called without the tables around it, for speed.

python benchmarks/validate_adjustment.py [COHORTS]
"""

import sys
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import linalg

from pciml.statistics.adjustment import are_separable, has_enough_repeats, terms_of
from pciml.statistics.clustered import fit_cell_means
from pciml.statistics.rows import Untestable, attempt

N_COHORTS = int(sys.argv[1]) if sys.argv[1:] else 1000
DESIGNS = {
    "independent, 20 + 20": {"sizes": [20, 20]},
    "independent, 6 + 6": {"sizes": [6, 6]},
    "independent, 10 + 20 + 30": {"sizes": [10, 20, 30]},
    "the same, the smallest with twice the SD": {"sizes": [10, 20, 30], "spread": 2},
    "independent, 20 + 20, skewed": {"sizes": [20, 20], "skewed": True},
    "1-4 recordings each, 6 + 6 + 6": {"sizes": [6, 6, 6], "most": 4},
    "1-4 recordings each, 20 + 20": {"sizes": [20, 20], "most": 4},
    "1-4 recordings, 15 in both groups": {"sizes": [15, 15], "most": 4, "shared": 15},
    "20 + 20, of whom 4 in both groups": {"sizes": [20, 20], "shared": 4},
    "20 + 20, of whom 10 in both groups": {"sizes": [20, 20], "shared": 10},
}


def simulate(rng, sizes, spread=1, skewed=False, most=1, shared=0):
    """Later groups are older and more often at the third site, and only that moves the value."""

    def noise(count):
        return rng.exponential(size=count) - 1 if skewed else rng.normal(size=count)

    group = np.repeat(np.arange(len(sizes)), sizes)
    subject = np.arange(len(group)) - shared * group
    age = 40 + 8 * group + rng.normal(0, 10, len(group))[subject]
    own = noise(len(group))[subject] + 0.5 * noise(len(group))
    at = np.repeat(np.arange(len(group)), rng.integers(1, most + 1, len(group)))
    site = rng.binomial(2, 0.35 + 0.3 * group[at] / group.max())
    error = (own[at] + 0.5 * noise(len(at))) * np.where(group[at] == 0, spread, 1)
    value = 0.08 * age[at] + np.array([0, 0.3, 1.5])[site] + error
    covariates = [site.astype(str), age[at], rng.choice(["a", "b", "c"], len(at))]
    return value, group[at], subject[at], [terms_of(pd.Series(each)) for each in covariates]


def outcomes(value, group, subject, terms):
    n_groups = group.max() + 1
    if not are_separable(np.eye(n_groups)[group], *terms):
        raise Untestable
    n_terms = n_groups + sum(each.shape[1] for each in terms)
    mixed = has_enough_repeats(len(value), len(set(subject)), n_terms)
    model = fit_cell_means(value, group, subject, random_intercept=mixed, covariates=terms)
    plain = fit_cell_means(value, group, subject, random_intercept=mixed)
    axes, contrasts = np.eye(len(model.means)), linalg.helmert(n_groups)
    pairs = [model.t_test(a - b) for a, b in combinations(axes[:n_groups], 2)]
    operator = attempt(model.f_test, axes[-terms[-1].shape[1] :])
    return {
        "plain": plain.f_test(contrasts)["p"] < 0.05,
        "adjusted": model.f_test(contrasts @ axes[:n_groups])["p"] < 0.05,
        "coverage": np.mean([pair["low"] <= 0 <= pair["high"] for pair in pairs]),
        "operator": operator["p"] < 0.05 if "p" in operator else np.nan,
    }


for name, design in DESIGNS.items():
    rng = np.random.default_rng(0)
    rows = [attempt(outcomes, *simulate(rng, **design)) for _ in range(N_COHORTS)]
    tested = pd.DataFrame([row for row in rows if "reason" not in row], dtype=float)
    rates = "  ".join(f"{kind} {rate:5.1%}" for kind, rate in tested.mean().items())
    print(f"{name:42}tested {len(tested):4}  {rates}", flush=True)
