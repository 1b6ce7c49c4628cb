"""The columns that a comparison is adjusted for: their terms, and what makes them unusable."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from pciml.errors import InputError

SPARE_VALUES = 3  # beyond the model's terms, to tell its error by
FEW_LEVELS = 10
NEARLY_CONFOUNDED = 0.75  # of a covariate's variance; the intervals are then about twice as wide


def is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def terms_of(values: pd.Series) -> np.ndarray:
    """Rows x terms: a number standardised, or each level but one. A constant has no term."""
    if is_number(values) and values.nunique() > 1:
        numbers = values.to_numpy(float)
        return ((numbers - numbers.mean()) / numbers.std())[:, None]
    return indicators(values)[:, 1:]


def indicators(values: pd.Series) -> np.ndarray:
    codes, levels = pd.factorize(values.astype(str), sort=True)
    return (codes[:, None] == np.arange(len(levels))).astype(float)


def are_separable(*terms: np.ndarray) -> bool:
    design = np.hstack(terms)
    return np.linalg.matrix_rank(design, tol=1e-8 * np.sqrt(len(design))) == design.shape[1]


def check_adjustment(
    adjust: pd.DataFrame, groups: pd.Series, subjects: pd.Series, features: Iterable[str]
) -> list[str]:
    """Refuse columns that no feature could be adjusted for. Gives notes on how they are taken.

    It needs only the features' names, so that it can come before any is measured.
    """
    if adjust.columns.empty:
        return []
    for name in adjust.columns.intersection([groups.name, subjects.name, *features]):
        raise InputError(
            f"'{name}' holds the groups, the subjects or a feature, so it cannot be adjusted for "
            "too. Leave it out.",
            "bad_settings",
        )
    if adjust.columns.has_duplicates:
        name = adjust.columns[adjust.columns.duplicated()][0]
        raise InputError(f"'{name}' is adjusted for twice. Give it once.", "duplicate_column")
    for name in adjust:
        _check_cells(adjust[name])
    complete = adjust.notna().all(axis=1).to_numpy()
    lacking = _lacking(adjust, groups[~complete])
    adjust, groups, subjects = adjust[complete], groups[complete], subjects[complete]
    terms = {name: terms_of(adjust[name]) for name in adjust}
    _check_size(terms, groups, subjects, " ".join(lacking))
    _check_separable(terms, groups)
    kinds = [
        f"{name} ({'a straight line' if is_number(values) else f'{values.nunique()} levels'})"
        for name, values in adjust.items()
    ]
    doubts = [note for name in adjust for note in _doubts(adjust[name], groups)]
    return [f"The adjusted tests allow for {', '.join(kinds)}.", *lacking, *doubts]


def _check_cells(values: pd.Series) -> None:
    known = values.dropna()
    numeric = np.isfinite(pd.to_numeric(known.astype(object), errors="coerce").astype(float))
    meant = is_number(values) or (numeric.mean() > 0.5 and known.nunique() > FEW_LEVELS)
    if meant and not numeric.all():
        wrong = known[~numeric.to_numpy()]
        raise InputError(
            f"'{values.name}' has '{wrong.iloc[0]}' in row {wrong.index[0]}, which is not a finite "
            "number. Correct it, or leave the cell empty.",
            "not_numeric",
        )


def _lacking(adjust: pd.DataFrame, their_groups: pd.Series) -> list[str]:
    if their_groups.empty:
        return []
    by_column = ", ".join(f"{n} lack {name}" for name, n in adjust.isna().sum().items() if n)
    by_group = their_groups.astype(str).value_counts().sort_index()
    return [
        f"The adjusted tests leave out {len(their_groups)} of the {len(adjust)} recordings "
        f"({', '.join(f'{n} of {group}' for group, n in by_group.items())}): {by_column}."
    ]


def _check_size(
    terms: dict[str, np.ndarray], groups: pd.Series, subjects: pd.Series, lacking: str
) -> None:
    design = np.hstack([indicators(groups), *terms.values()])
    # A subject's recordings that agree in every term tell no more of the terms than one does.
    n_values = len(np.unique(np.c_[pd.factorize(subjects)[0], design], axis=0))
    sizes = subjects.groupby(groups.astype(str).to_numpy()).nunique()
    if (sizes > 1).sum() < 2:
        fault = "two groups of two subjects, and has fewer"
    elif n_values < (needed := design.shape[1] + SPARE_VALUES):
        counts = ", ".join(f"{each.shape[1]} for {name}" for name, each in terms.items())
        fault = (
            f"{needed} distinct rows for its terms ({len(sizes)} for the groups, {counts}), and "
            f"has {n_values}"
        )
    else:
        return
    remedy = "Fill in what is missing, merge rare levels, or adjust for less."
    sentences = [f"Adjusting for {', '.join(terms)} needs {fault}.", lacking, remedy]
    raise InputError(" ".join(filter(None, sentences)), "too_few_patients")


def _check_separable(terms: dict[str, np.ndarray], groups: pd.Series) -> None:
    for name, each in terms.items():
        if not each.size:
            raise InputError(
                f"'{name}' is the same in every row that can be used, so there is nothing to "
                "adjust for. Leave it out.",
                "constant_covariate",
            )
    constant, cells = np.ones((len(groups), 1)), indicators(groups)
    # The smallest sets come first, so that the error names no bystander.
    for size in sorted({1, 2, len(terms)}):
        for names in combinations(terms, size):
            chosen, listed = [terms[name] for name in names], " and ".join(map(repr, names))
            if not are_separable(constant, *chosen):
                raise InputError(
                    f"{listed} repeat each other, wholly or in part. Leave one out.", "confounded"
                )
            if not are_separable(cells, *chosen):
                raise InputError(
                    f"The groups are confounded with {listed}: some group can be told from the "
                    "others by that alone, and no test can say which of the two a difference is "
                    "due to. Compare groups that overlap in it, or report it as a limit.",
                    "confounded",
                )


def _doubts(values: pd.Series, groups: pd.Series) -> list[str]:
    if not is_number(values):
        return []
    notes, numbers = [], values.to_numpy(float)
    if 2 < values.nunique() <= FEW_LEVELS and (numbers % 1 == 0).all():
        notes.append(f"If the numbers of {values.name} are codes, give them names instead.")
    means = pd.Series(numbers).groupby(groups.astype(str).to_numpy()).transform("mean")
    if means.to_numpy().var() > NEARLY_CONFOUNDED * numbers.var():
        notes.append(
            f"The groups hardly overlap in {values.name}, so the adjusted tests have little power "
            "and rest on the line being straight."
        )
    return notes
