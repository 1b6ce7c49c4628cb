"""The ways to place a cut-off: the SVM's own, Youden's, or by sensitivity or specificity."""

import math
import re

import numpy as np

from pciml.errors import InputError

_REQUIRED = re.compile(r"(sensitivity|specificity)\s*(?:>=|[=:])\s*(\d*\.?\d+)\s*(%?)")


def parse_cutoff(rule: str) -> tuple[str, float]:
    """Read --cutoff as a name, and the share that it requires (NaN where it requires none)."""
    text = rule.strip().casefold()
    if text in ("svm", "youden"):
        return text, math.nan
    if found := _REQUIRED.fullmatch(text):
        share = float(found[2]) / (100 if found[3] else 1)
        if 0 < share <= 1:
            return found[1], share
    raise InputError(
        f"'{rule}' is no cut-off rule. Give svm, youden, or a required share between 0 and 1, "
        "such as sensitivity=0.95 or specificity=0.9.",
        "bad_settings",
    )


def find_threshold(scores: np.ndarray, positive: np.ndarray, rule: str) -> float:
    """Find the score above which a case is positive, midway between two observed scores."""
    name, required = parse_cutoff(rule)
    if name == "svm" or len(levels := np.unique(scores)) == 1:
        return 0.0
    middles = (levels[:-1] + levels[1:]) / 2
    candidates = np.r_[2 * levels[0] - middles[0], middles, 2 * levels[-1] - middles[-1]]
    missed = np.searchsorted(np.sort(scores[positive]), candidates, "right")
    sensitivity = 1 - missed / positive.sum()
    specificity = (
        np.searchsorted(np.sort(scores[~positive]), candidates, "right") / (~positive).sum()
    )
    rounding = 1e-12
    allowed = {
        "youden": np.ones(len(candidates), bool),
        "sensitivity": sensitivity >= required - rounding,
        "specificity": specificity >= required - rounding,
    }[name]
    # The other rate as high as the requirement allows, and nothing given away for free.
    first = {"youden": sensitivity + specificity, "sensitivity": specificity}.get(name, sensitivity)
    for criterion in (first, sensitivity + specificity):
        allowed &= criterion >= criterion[allowed].max() - rounding
    # Of equally good lines the lowest, which calls the fewest patients negative.
    return float(candidates[allowed][0])
