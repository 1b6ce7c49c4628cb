"""The columns that a comparison is adjusted for: their terms, and what makes them unusable."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import linalg

from pciml.errors import InputError, some

SPARE_VALUES = 3  # beyond the model's terms, to tell its error by
FEW_LEVELS = 10
NEARLY_CONFOUNDED = 0.75  # of variance shared with the groups; intervals are then twice as wide


def is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def terms_of(values: pd.Series) -> np.ndarray:
    """Code a covariate as rows x terms: a number standardised, or each level but the first."""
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


def has_enough_repeats(n_values: int, n_subjects: int, n_terms: int) -> bool:
    """Tell whether repeats suffice for a random intercept. Too few raise false alarms."""
    return n_values - n_subjects >= n_terms + SPARE_VALUES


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
    _check_complete(adjust)
    terms = {name: terms_of(adjust[name]) for name in adjust}
    _check_size(terms, groups, subjects)
    _check_separable(terms, groups)
    kinds = [
        f"{name} ({'a straight line' if is_number(values) else f'{values.nunique()} levels'})"
        for name, values in adjust.items()
    ]
    doubts = [note for name in adjust for note in _doubts(adjust[name], groups)]
    return [f"The adjusted tests allow for {', '.join(kinds)}.", *doubts]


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


def _check_complete(adjust: pd.DataFrame) -> None:
    """If rows were dropped unasked, the adjusted and plain tests would be of other patients."""
    gaps = {name: adjust.index[adjust[name].isna().to_numpy()].tolist() for name in adjust}
    if gaps := {name: rows for name, rows in gaps.items() if rows}:
        places = "; ".join(f"'{name}' in row {some(rows)}" for name, rows in gaps.items())
        raise InputError(
            f"A value to adjust for is missing: {places}. Fill it in, adjust for less, or leave "
            f'those rows out, as with --where "{next(iter(gaps))}!=NA" (or the code they hold).',
            "missing_covariate",
        )


def _check_size(terms: dict[str, np.ndarray], groups: pd.Series, subjects: pd.Series) -> None:
    sizes = subjects.groupby(groups.astype(str).to_numpy()).nunique()
    if (sizes > 1).sum() < 2:
        raise InputError(
            "Adjusting needs two groups of at least two subjects each. Add subjects, or merge "
            "groups.",
            "too_few_patients",
        )
    design = np.hstack([indicators(groups), *terms.values()])
    # A subject's recordings that agree in every term tell no more of the terms than one does.
    n_values = len(np.unique(np.c_[pd.factorize(subjects)[0], design], axis=0))
    if n_values < (needed := design.shape[1] + SPARE_VALUES):
        counts = ", ".join(f"{each.shape[1]} for {name}" for name, each in terms.items())
        raise InputError(
            f"The adjusted model has {design.shape[1]} terms ({len(sizes)} for the groups, "
            f"{counts}), so it needs {needed} subjects, and there are {n_values}. Text takes a "
            "term for each value but one: merge rare values, or adjust for less.",
            "too_few_patients",
        )


def _check_separable(terms: dict[str, np.ndarray], groups: pd.Series) -> None:
    for name, each in terms.items():
        if not each.size:
            raise InputError(
                f"'{name}' is the same in every row, so there is nothing to adjust for. Leave "
                "it out.",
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
    notes, name = [], values.name
    recur = 2 < values.nunique() <= min(FEW_LEVELS, len(values) / 3)
    if is_number(values) and recur and (values % 1 == 0).all():
        notes.append(
            f"If the numbers of {name} are codes, give them names, as with --labels "
            f"{name}:{values.min():g}=A."
        )
    terms, cells = terms_of(values), indicators(groups)
    angles = linalg.subspace_angles(terms - terms.mean(axis=0), cells)
    if np.cos(angles.min()) ** 2 > NEARLY_CONFOUNDED:
        notes.append(
            f"Some groups hardly overlap in {name}, so their adjusted difference rests on few "
            "subjects" + (" and on the line being straight." if is_number(values) else ".")
        )
    return notes
