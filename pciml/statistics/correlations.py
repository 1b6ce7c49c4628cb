"""Correlation of each feature with numeric columns such as the CRS-R score."""

import numpy as np
import pandas as pd
from scipy import stats

from pciml.statistics.rows import (
    ROUNDING,
    Correction,
    Row,
    Untestable,
    attempt,
    corrected_table,
    require_variation,
)

Points = dict[tuple[str, str], pd.DataFrame]


def correlations_table(
    features: pd.DataFrame, covariates: pd.DataFrame, subjects: np.ndarray, correction: Correction
) -> tuple[pd.DataFrame, Points]:
    """Correlate each feature with each covariate. Also gives the subjects' points, by that pair."""
    rows, points = [], {}
    for covariate in covariates:
        for feature in features:
            both = {"value": features[feature], "covariate": covariates[covariate]}
            recordings = pd.DataFrame(both).set_axis(subjects).dropna()
            by_subject = recordings.groupby(level=0)
            means = points[feature, covariate] = by_subject.mean()
            results = {
                "pearson": attempt(_between_subjects, means),
                "spearman": attempt(_spearman, means),
            }
            if (by_subject["covariate"].nunique() > 1).any():
                results["within_subjects"] = attempt(_within_subjects, recordings)
            about = {"feature": feature, "covariate": covariate, "n_subjects": len(means)}
            rows += [{**about, "method": method, **row} for method, row in results.items()]
    columns = "feature covariate method n_subjects r low high df"
    return corrected_table(rows, columns, "method", correction), points


def _between_subjects(points: pd.DataFrame, variance_factor: float = 1.0) -> Row:
    if len(points) < 4:
        raise Untestable("fewer than four subjects have both values")
    require_variation(points["value"])
    require_variation(points["covariate"], "covariate")
    r = points["value"].corr(points["covariate"])
    return _test(r, len(points) - 2, np.sqrt(variance_factor / (len(points) - 3)))


def _spearman(points: pd.DataFrame) -> Row:
    # Fieller's variance of Fisher's z for ranks.
    return _between_subjects(points.rank(), variance_factor=1.06)


def _test(r: float, df: int, error_of_z: float) -> Row:
    with np.errstate(divide="ignore"):
        t, z = r * np.sqrt(df / np.float64(1 - r**2)), np.arctanh(r)
    low, high = np.tanh(z + stats.norm.ppf([0.025, 0.975]) * error_of_z)
    return {"r": r, "df": df, "p": 2 * stats.t.sf(abs(t), df), "low": low, "high": high}


def _within_subjects(recordings: pd.DataFrame) -> Row:
    """Test whether a subject's value rises when its own covariate does.

    r is that of the departures from each subject's means. The test is a t test of the subjects'
    own slopes, since a test of r would count every recording as independent.
    """
    by_subject = recordings.groupby(level=0)
    departures = recordings - by_subject.transform("mean")
    departures = departures[by_subject["covariate"].transform("nunique").to_numpy() > 1]
    x, y = departures["covariate"], departures["value"]
    slopes = (x * y).groupby(level=0).sum() / (x * x).groupby(level=0).sum()
    if len(slopes) < 4:
        raise Untestable("the covariate changes in fewer than four subjects")
    if y.abs().max() <= ROUNDING * recordings["value"].abs().max():
        raise Untestable("the feature does not change within a subject")
    require_variation(slopes, "slope")
    p = stats.ttest_1samp(slopes, 0).pvalue
    r = np.corrcoef(x, y)[0, 1]
    return {"n_subjects": len(slopes), "r": r, "df": len(slopes) - 1, "p": p}
