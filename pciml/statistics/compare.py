"""From a table of recordings to all the tables of a comparison."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from pciml.errors import InputError, suggest
from pciml.released import public
from pciml.statistics.adjustment import check_adjustment
from pciml.statistics.correlations import Points, correlations_table
from pciml.statistics.designs import Crossing, find_crossings
from pciml.statistics.mixed import adjusted_table, mixed_model_table
from pciml.statistics.one_way import anova_table, descriptives_table, pairwise_table
from pciml.statistics.repeated import repeated_anova_table
from pciml.statistics.rows import Correction

# More than this is a measurement or an identifier taken for a grouping by mistake.
MAX_GROUPS = 20


@public
@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare_groups`.

    ``tables`` always has descriptives, anova, pairwise, correlations, repeated_anova and
    mixed_model; one that does not apply has no rows. With columns to adjust for, it also has
    adjusted. ``notes`` says what was averaged or left out, and ``correction`` what p_adjusted is.
    The other fields are what the figures draw: ``means`` (subject and group x features),
    ``points`` (the subjects of each correlation) and ``crossings`` (the factorial designs).
    """

    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]
    means: pd.DataFrame
    points: Points
    crossings: list[Crossing]
    correction: Correction = "fdr"


def compare_groups(
    features: pd.DataFrame,
    groups: pd.Series,
    subjects: pd.Series,
    *,
    covariates: pd.DataFrame | None = None,
    design: pd.DataFrame | None = None,
    adjust: pd.DataFrame | None = None,
    correction: Correction = "fdr",
) -> Comparison:
    """Compare features between groups, with the subject as the independent unit.

    Parameters
    ----------
    features : pandas.DataFrame
        Recordings x features, NaN where missing. All but ``design`` share its index.
    groups : pandas.Series
        Each recording's group, of 2 to 20; a row without one is left out. Groups are sorted by
        name, or keep the order of a categorical.
    subjects : pandas.Series
        A subject may have several recordings, in one group or in several.
    covariates : pandas.DataFrame, optional
        Numbers to correlate each feature with.
    design : pandas.DataFrame, optional
        Indexed by feature; each column is a within-subject factor, such as band or window. The
        factorial models need one feature for each combination of levels, so an incomplete
        design is split into its largest full crossings.
    adjust : pandas.DataFrame, optional
        Columns to allow for, in the table "adjusted". Numbers get a straight line; text, truth
        values and categoricals get a level each. No value may be missing.
    correction : {"fdr", "holm", "bonferroni"}
        What ``p_adjusted`` is. "fdr" is Benjamini and Hochberg's.

    Returns
    -------
    Comparison
        Its ``tables`` by name, and ``notes`` on what was averaged or left out.

    Notes
    -----
    ``difference`` is the mean of ``group_a`` less that of ``group_b``. ``cohens_d`` divides it by
    the pooled SD, also for paired groups; ``fisher_ratio`` is its square over the sum of the two
    variances; ``auc`` is the chance that a value of ``group_a`` is the larger, ties counting half.
    The statistic of ``rank_sum`` is Mann and Whitney's U. The clustered tests, for partly paired
    groups, compare plain means of the values or ranks, with the mixed models' standard errors.

    "pearson" and "spearman" take one point a subject. "within_subjects" correlates departures
    from each subject's means, and its p is from a t test of the subjects' own slopes.

    "repeated_anova" has type III sums of squares and Greenhouse and Geisser's correction
    (``p_uncorrected`` lacks it). It takes complete subjects only; if groups are paired, at least
    half of the subjects must be in all.

    Examples
    --------
    The younger group has the higher values, but at one age the groups hardly differ:

    >>> import pandas as pd
    >>> from pciml.learning import compare_groups
    >>> table = pd.DataFrame({
    ...     "group": ["MCS"] * 5 + ["UWS"] * 5,
    ...     "age": [20, 25, 30, 40, 50, 35, 45, 55, 60, 70],
    ...     "pcist": [42, 37, 35, 29, 27, 33, 27, 23, 19, 15],
    ... })
    >>> subjects = pd.Series(range(10))
    >>> found = compare_groups(table[["pcist"]], table["group"], subjects, adjust=table[["age"]])
    >>> print(found.tables["pairwise"]["difference"][0].round(1))
    10.6
    >>> print(found.tables["adjusted"]["difference"].dropna().round(1).item())
    0.5
    """
    if not (
        isinstance(features, pd.DataFrame)
        and all(isinstance(each, pd.Series) for each in (groups, subjects))
    ):
        raise InputError("Give the features as a DataFrame, and groups and subjects as Series.")
    if correction not in get_args(Correction):
        choices = suggest(str(correction), get_args(Correction))
        raise InputError(f"There is no correction '{correction}'. {choices}", "bad_settings")
    covariates = features[[]] if covariates is None else covariates
    adjust = features[[]] if adjust is None else pd.DataFrame(adjust).rename(columns=str)
    _check_rows(features, subjects, groups=groups, covariates=covariates, adjust=adjust)
    grouped = groups.notna().to_numpy()
    features = _numbers(features, "feature")[grouped]
    covariates = _numbers(covariates, "covariate")[grouped]
    labels = group_labels(groups[grouped])
    _check_groups(labels, groups.name)
    codes = pd.factorize(subjects[grouped].astype(str), sort=True)[0]
    adjust = adjust[grouped]
    adjustment_notes = check_adjustment(adjust, groups[grouped], subjects[grouped], features)
    levels = _levels(design, list(features))
    crossings = find_crossings(levels)

    recordings = features.set_axis(
        pd.MultiIndex.from_arrays([codes, labels], names=["subject", "group"])
    )
    means = recordings.groupby(["subject", "group"], observed=True).mean()
    by_feature = {feature: means[feature].unstack("group") for feature in means}
    correlations, points = correlations_table(features, covariates, codes, correction)
    tables = {
        "descriptives": descriptives_table(
            by_feature, recordings.groupby("group", observed=True).count()
        ),
        "anova": anova_table(by_feature, correction),
        "pairwise": pairwise_table(by_feature, correction),
        "correlations": correlations,
        "repeated_anova": repeated_anova_table(means, crossings, correction),
        "mixed_model": mixed_model_table(recordings, means, crossings, correction),
    }
    if not adjust.empty:
        tables["adjusted"] = adjusted_table(recordings, adjust, correction)
    notes = _data_notes(recordings, means, n_ungrouped=int((~grouped).sum()))
    notes += _design_notes(levels, crossings, means, tables["repeated_anova"])
    return Comparison(tables, (*notes, *adjustment_notes), means, points, crossings, correction)


def correlate(
    features: pd.DataFrame, covariates: pd.DataFrame, subjects: pd.Series, correction: Correction
) -> Comparison:
    """Correlate features with covariates in a cohort without groups, as the only table."""
    features, covariates = _numbers(features, "feature"), _numbers(covariates, "covariate")
    codes = pd.factorize(subjects.astype(str), sort=True)[0]
    table, points = correlations_table(features, covariates, codes, correction)
    means = features.groupby(codes).mean()
    notes = ["A subject's recordings are averaged, so that the subject counts once."]
    notes *= len(means) < len(features)
    return Comparison({"correlations": table}, tuple(notes), means, points, [], correction)


def group_labels(groups: pd.Series) -> pd.Categorical:
    """Turn labels into text, in a categorical's own order or else sorted. Missing stays missing."""
    labels = pd.Categorical(groups).remove_unused_categories()
    texts = [_text(label) for label in labels.categories]
    if pd.api.types.is_string_dtype(groups.dtype):
        texts.sort(key=str.casefold)
    return pd.Categorical(labels.map(_text, na_action="ignore"), list(dict.fromkeys(texts)))


def _text(label: object) -> str:
    # A column of whole numbers with a gap in it arrives as floats.
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def _check_rows(
    features: pd.DataFrame, subjects: pd.Series, **others: pd.Series | pd.DataFrame
) -> None:
    if features.empty:
        raise InputError("There is nothing to compare: give at least one feature.", "no_features")
    for name, other in (others | {"subjects": subjects}).items():
        if not features.index.equals(other.index):
            raise InputError(
                f"The features ({len(features)} rows) and the {name} ({len(other)} rows) have "
                "different indexes. Take them from the same rows of one table.",
                "rows_differ",
            )
    if subjects.isna().any():
        raise InputError(
            f"Row {subjects.index[subjects.isna()][0]} has no subject, so its independence is "
            "unknown. Give every recording a subject.",
            "missing_subject",
        )


def _numbers(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    table = table.rename(columns=str)
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The {kind} '{name}' is given twice. Give it once.", "duplicate_column")
    numbers = table.apply(pd.to_numeric, errors="coerce").astype(float)
    for name in table:
        wrong = table[name][table[name].notna().to_numpy() & ~np.isfinite(numbers[name].to_numpy())]
        if len(wrong):
            raise InputError(
                f"The {kind} '{name}' has '{wrong.iloc[0]}' in row {wrong.index[0]}, which is not "
                "a finite number. Correct it, or leave the cell empty.",
                "not_numeric",
            )
    return numbers


def _check_groups(labels: pd.Categorical, column: object) -> None:
    named = "The grouping" if column is None else f"The column '{column}'"
    found = list(labels.categories)
    if len(found) < 2:
        has = f"only the group '{found[0]}'" if found else "no labels"
        raise InputError(
            f"{named} has {has}. Choose a column with two groups or more.", "too_few_groups"
        )
    if len(found) > MAX_GROUPS:
        raise InputError(
            f"{named} has {len(found)} different values, and at most {MAX_GROUPS} groups can be "
            "compared. Merge them, or correlate with the column if it is a measurement.",
            "too_many_groups",
        )


def _levels(design: pd.DataFrame | None, features: list[str]) -> pd.DataFrame:
    """Turn the design into text, without the features that have no level at all."""
    if design is None:
        return pd.DataFrame()
    design = design.rename(index=str, columns=str).dropna(how="all")
    for name in design.index.difference(features):
        raise InputError(
            f"The design names '{name}', which is not a feature. {suggest(name, features)}",
            "unknown_column",
        )
    if design.index.has_duplicates or design.columns.has_duplicates or "group" in design:
        raise InputError(
            "The design needs one row per feature and one column per factor, and no factor may "
            "be called 'group'. Rename or drop the extra ones.",
            "bad_design",
        )
    return design.astype(object).map(_text, na_action="ignore")


def _data_notes(recordings: pd.DataFrame, means: pd.DataFrame, n_ungrouped: int) -> list[str]:
    notes = []
    if empty := list(means.columns[means.count() == 0]):
        notes.append(f"No recording has a value for: {', '.join(empty)}.")
        recordings, means = recordings.drop(columns=empty), means.drop(columns=empty)
    if n_ungrouped:
        notes.append(f"Recordings left out because they have no group: {n_ungrouped}.")
    if n_incomplete := recordings.isna().any(axis=1).sum():
        notes.append(
            f"Recordings that lack a value: {n_incomplete} of {len(recordings)}. Each test uses "
            "the values that are there."
        )
    if len(means) < len(recordings):
        notes.append(
            "A subject's recordings in one group are averaged, so that the subject counts once; "
            "only the mixed model of recordings uses them singly."
        )
    n_groups = means.groupby("subject").size()
    if n_paired := (n_groups > 1).sum():
        notes.append(
            f"Subjects in more than one group: {n_paired} of {len(n_groups)}. The tests heed "
            "that pairing."
        )
    counts = means.groupby("group", observed=True).count()
    if small := list(counts.index[(counts < 2).any(axis=1)]):
        notes.append(
            "A group is left out of a feature's tests where fewer than two of its subjects have "
            f"a value: {', '.join(small)}."
        )
    return notes


def _design_notes(
    levels: pd.DataFrame, crossings: list[Crossing], means: pd.DataFrame, anova: pd.DataFrame
) -> list[str]:
    notes = []
    crossed = {column for crossing in crossings for column in crossing.columns}
    left_out = [column for column in levels.index if column not in crossed]
    if left_out and (levels.nunique() > 1).any():
        notes.append(
            "The factorial models need exactly one feature for each combination of levels, and "
            f"so leave out: {', '.join(left_out)}."
        )
    n_subjects = len(means.index.unique("subject"))
    for model, n_used in anova.groupby("model")["n_subjects"].max().dropna().items():
        if n_used < n_subjects:
            notes.append(
                f"The repeated-measures ANOVA of {model} needs complete subjects and uses "
                f"{n_used:.0f} of {n_subjects}; the mixed model also uses incomplete ones."
            )
    return notes
