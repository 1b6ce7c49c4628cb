"""The confidence interval of a cut-off, and the grey zone around it."""

from dataclasses import replace

import numpy as np

from pciml.learning.fitting.cases import Cases, bootstrap_weights
from pciml.learning.fitting.linear_rule import LinearRule
from pciml.learning.fitting.svm import Learner

CUTOFF_DRAWS = 500
GREY_ZONE_ERROR = 0.1

Range = tuple[float, float]


def cutoff_ranges(cases: Cases, learner: Learner, rule: LinearRule) -> list[tuple[Range, Range]]:
    """Bootstrap each cut-off of a one-feature rule, and give its 95 % interval and grey zone.

    The grey zone is that interval, widened to take in the values where a line would misjudge
    more than a tenth of each class.
    """
    cases, refit = cases.columns(rule.columns), replace(learner, calibrate=False)
    draws = [rule.cutoff()]
    for counts in bootstrap_weights(cases.subjects, CUTOFF_DRAWS, learner.random_state):
        drawn = cases.rows(np.repeat(np.arange(len(counts)), counts.astype(int)))
        if np.bincount(drawn.y, minlength=cases.n_classes).all():
            draws.append(refit.fit(drawn).cutoff())

    ranges = []
    for at, cutoffs in enumerate(np.reshape(draws, (len(draws), -1)).T):
        low, high = np.nanpercentile(cutoffs, [2.5, 97.5])
        low, high = min(low, cutoffs[0]), max(high, cutoffs[0])
        pair = cases.rows(cases.beside(at))
        values, above = pair.X[:, 0], (pair.y > at) == (rule.coefficients[0] > 0)
        if values[~above].max() < values[above].min():
            # Every line through the gap fits as well, though resampling keeps finding its middle.
            low, high = min(low, values[~above].max()), max(high, values[above].min())
        grey = [low, high, *overlap(values, above)]
        ranges.append(((float(low), float(high)), (float(min(grey)), float(max(grey)))))
    return ranges


def overlap(values: np.ndarray, above: np.ndarray) -> list[float]:
    """Find the range, if any, in which a cut-off misjudges over a tenth of each class."""
    start = np.quantile(values[above], GREY_ZONE_ERROR)
    end = np.quantile(values[~above], 1 - GREY_ZONE_ERROR)
    return [float(start), float(end)] if start < end else []
