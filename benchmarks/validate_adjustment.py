"""`compare --adjust` in simulated cohorts whose groups differ only through site and age.

For each design: how often the groups are called different at 5 %, without and with the adjustment,
how often a 95 % interval holds the true difference of 0, and how often the operator, who has no
effect, is said to have one. The test without adjustment and statsmodels' classical one (OLS, or
MixedLM's Wald test) are run on a tenth of the cohorts.

python benchmarks/validate_adjustment.py [COHORTS]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
import timing  # noqa: F401  # isort: split

from pciml import InputError
from pciml.statistics import check_adjustment
from pciml.statistics.mixed import adjusted_table

N_COHORTS = int(sys.argv[1]) if sys.argv[1:] else 1000
COVARIATES = ["site", "age", "operator"]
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
    return pd.DataFrame({
        "subject": subject[at],
        "group": pd.Categorical(group[at].astype(str)),
        "site": np.array(["a", "b", "c"])[site],
        "age": age[at],
        "operator": rng.choice(["a", "b", "c"], len(at)),
        "value": 0.08 * age[at] + np.array([0, 0.3, 1.5])[site] + error,
    })  # fmt: skip


def tested(cohort, covariates):
    values = cohort.set_index(["subject", "group"])[["value"]]
    return adjusted_table(values, cohort[covariates], "fdr").set_index("effect")


def classical_p(cohort):
    formula = "value ~ group + site + age + operator"
    with warnings.catch_warnings(action="ignore"):
        if cohort["subject"].is_unique:
            fit = smf.ols(formula, cohort).fit()
        else:
            fit = smf.mixedlm(formula, cohort, groups="subject").fit()
        contrasts = np.eye(len(fit.params))[fit.params.index.str.startswith("group[")]
        return float(fit.wald_test(contrasts, scalar=True).pvalue)


HEADS = ("tested", "plain", "adjusted", "coverage", "operator", "classical")
print(" " * 42 + "".join(f"{head:>10}" for head in HEADS))
for name, design in DESIGNS.items():
    rng = np.random.default_rng(0)
    plain, adjusted, covered, operator, classical = rates = [], [], [], [], []
    for number in range(N_COHORTS):
        cohort = simulate(rng, **design)
        try:
            check_adjustment(cohort[COVARIATES], cohort["group"], cohort["subject"], [])
        except InputError:
            continue
        table = tested(cohort, COVARIATES)
        if table.loc["group", "reason"]:
            continue
        adjusted.append(table.loc["group", "p"] < 0.05)
        operator += list(table.query("covariate == 'operator'")["p"].dropna() < 0.05)
        pairs = table.loc[["difference"]].dropna(subset="p")
        covered += list((pairs["low"] <= 0) & (pairs["high"] >= 0))
        if number < N_COHORTS / 10:
            plain.append(tested(cohort, []).loc["group", "p"] < 0.05)
            classical.append(classical_p(cohort) < 0.05)
    shares = "".join(f"{np.mean(each):10.1%}" for each in rates)
    print(f"{name:42}{len(adjusted):10}{shares}", flush=True)
