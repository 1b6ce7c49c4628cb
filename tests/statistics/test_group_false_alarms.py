"""Simulated cohorts in which the groups do not differ."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pciml.statistics import compare_groups
from pciml.statistics.clustered import fit_cell_means
from pciml.statistics.designs import effect_contrasts

N_COHORTS = 80
MOST_ALARMS = stats.binom.ppf(0.995, N_COHORTS, 0.05)


@pytest.mark.parametrize(
    "members",
    [
        {"a": range(8), "b": range(8, 22)},
        {"a": range(12), "b": range(12)},
        {"a": range(14), "b": range(8, 22)},
    ],
    ids=["independent", "paired", "partly paired"],
)
@pytest.mark.long
def test_repeated_recordings_do_not_inflate_false_alarms(members):
    rng = np.random.default_rng(0)
    cells = pd.DataFrame(
        [(g, s) for g in members for s in members[g]], columns=["group", "subject"]
    )
    rows = cells.loc[cells.index.repeat(rng.integers(1, 9, len(cells)))]
    # Each feature is a cohort of its own. Subjects differ, and so do their responses to a state.
    values = (
        rng.normal(0, 1, (22, N_COHORTS))[rows["subject"]]
        + rng.normal(0, 1, (len(cells), N_COHORTS))[rows.index]
        + rng.normal(0, 0.5, (len(rows), N_COHORTS))
    )
    features = pd.DataFrame(values, rows.index)
    score = pd.DataFrame({"score": rng.normal(size=len(cells))[rows.index]}, rows.index)
    tables = compare_groups(features, rows["group"], rows["subject"], covariates=score).tables

    naive = stats.ttest_ind(values[rows["group"] == "a"], values[rows["group"] == "b"])
    assert np.sum(naive.pvalue <= 0.05) > MOST_ALARMS
    kinds = {"anova": "test", "pairwise": "test", "correlations": "method", "mixed_model": "effect"}
    for name, kind in kinds.items():
        for test, p in tables[name].groupby(kind)["p"]:
            assert p.count() == N_COHORTS
            assert (p <= 0.05).sum() <= MOST_ALARMS, (name, test)
            assert 0.38 < p.mean() < 0.62, (name, test)


def test_mixed_model_keeps_its_level_when_bands_and_groups_differ_in_variance():
    rng = np.random.default_rng(0)
    sizes = {"group": 3, "band": 4, "window": 3}
    groups = np.repeat([0, 1, 2], [10, 20, 30])
    spread = np.array([2, 1, 1])[groups, None, None] * np.array([1, 1, 2, 5])[:, None]
    effects = [("group",), ("band",), ("group", "band"), ("group", "band", "window")]
    alarms = np.zeros(len(effects))
    for _ in range(N_COHORTS):
        parts = (rng.normal(size=shape) for shape in [(60, 1, 1), (60, 4, 1), (60, 4, 3)])
        values = (spread * sum(parts)).reshape(60, 12)
        subjects, columns = np.nonzero(rng.random(values.shape) > 0.05)
        model = fit_cell_means(values[subjects, columns], 12 * groups[subjects] + columns, subjects)
        alarms += [model.f_test(effect_contrasts(sizes, each))["p"] <= 0.05 for each in effects]
    assert 0 < alarms.max() <= MOST_ALARMS
