"""How well a value repeats between the visits of a patient whose state has not changed."""

import numpy as np
import pandas as pd
from scipy import special

COLUMNS = ("n_subjects", "n_visits", "icc", "icc_low", "icc_high", "sem", "sdc")
FEWEST_DEGREES, FEWEST_IN_A_STATE = 2, 5
CONFIDENCE = 0.9
# The difference of two visits stays within this many standard errors, 19 times in 20.
SDC_PER_SEM = 1.96 * np.sqrt(2)


def retest(values: pd.Series, subjects: pd.Series, states: pd.Series) -> dict[str, float] | None:
    """Give the ICC, the standard error of measurement and the smallest detectable change.

    Each value is of one visit. The ICC is Shrout and Fleiss's ICC(1,1), with its 95 % interval,
    among patients in one state: the states' differences would flatter it. It is None with too few
    patients who came twice in one state.
    """
    table = pd.DataFrame({"value": values, "subject": subjects, "state": states}).dropna()
    table = table[table.duplicated(["subject", "state"], keep=False)].reset_index(drop=True)
    own = table.groupby(["state", "subject"])["value"]
    sizes, means = own.size(), own.transform("mean")
    between_df, within_df = len(sizes) - table["state"].nunique(), len(table) - len(sizes)
    if between_df < FEWEST_DEGREES or (own.nunique() == 1).all():
        return None
    within = ((table["value"] - means) ** 2).sum() / within_df
    between = ((means - table.groupby("state")["value"].transform("mean")) ** 2).sum() / between_df
    # The mean number of visits, as it counts where patients have different numbers.
    n = (len(table) - (sizes**2 / sizes.groupby("state").transform("sum")).sum()) / between_df
    ratios = between / within / np.r_[1, special.fdtri(between_df, within_df, [0.975, 0.025])]
    iccs, sem = ((ratios - 1) / (ratios + n - 1)).tolist(), float(np.sqrt(within))
    return dict(zip(COLUMNS, [len(sizes), len(table), *iccs, sem, SDC_PER_SEM * sem], strict=True))


def change_margin(values: pd.Series, subjects: pd.Series, states: pd.Series) -> float:
    """Give the difference that at most 1 in 20 unchanged patients exceed, in any of the states.

    It is wider than the smallest detectable change. That is only an estimate, so its upper limit
    is taken, and it is a mean over states, of which those with high values vary more.
    """
    own = values.groupby([states, subjects])
    squares = ((values - own.transform("mean")) ** 2).groupby(states).sum()
    degrees = (own.count() - 1).groupby(level=0).sum()
    overall = SDC_PER_SEM * np.sqrt(squares.sum() / special.chdtri(degrees.sum(), CONFIDENCE))
    enough = degrees >= FEWEST_IN_A_STATE
    degrees, squares = degrees[enough], squares[enough]
    by_state = special.stdtrit(degrees, 0.975) * np.sqrt(2 * squares / degrees)
    return float(max([overall, *by_state]))


def retest_table(
    features: pd.DataFrame, subjects: pd.Series, states: pd.Series, visits: pd.Series
) -> pd.DataFrame:
    """Give `retest` for each feature that has one. A visit's value is its recordings' highest."""
    keys = [subjects.rename("subject"), states.rename("state"), visits.rename("visit")]
    pooled = features.groupby(keys).max()
    of = pooled.index.to_frame()
    found = {name: retest(pooled[name], of["subject"], of["state"]) for name in pooled}
    rows = [{"feature": name, **each} for name, each in found.items() if each]
    return pd.DataFrame(rows, columns=["feature", *COLUMNS])
