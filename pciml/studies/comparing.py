"""`pciml compare`."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import io
from pciml.cohorts import CohortFeatures, FeatureSource
from pciml.errors import InputError, collect_notices, notify
from pciml.io import write_text
from pciml.reporting import comparison_page, correlation_page
from pciml.settings import validate_settings
from pciml.statistics import Comparison, check_adjustment, compare_groups, correlate, retest_table
from pciml.studies import resolve
from pciml.studies.options import CompareOptions
from pciml.studies.publishing import add_cohort
from pciml.studies.result import Result, with_notebook_progress

USUAL_SCORE = "crs_r"
TABLES = (
    "features",
    "descriptives",
    "anova",
    "pairwise",
    "correlations",
    "repeated_anova",
    "mixed_model",
    "retest",
)


@with_notebook_progress
def compare(cohort: str | os.PathLike | pd.DataFrame, **options: Any) -> Result:
    """Test each feature for differences between groups, and write CSV tables and report.html.

    Parameters
    ----------
    cohort : str, Path or DataFrame
        A table with a row a recording, or a BIDS folder.
    **options
        The flags of ``pciml compare --help``, with underscores. ``out`` is needed, and
        ``by`` or ``correlate``.

    Returns
    -------
    Result
        Its ``table`` has the pairwise tests or, with ``adjust``, the adjusted ones. Without
        ``by``, it has the correlations.

    Examples
    --------
    >>> from pciml import studies
    >>> from pciml.simulation import cohort_table, plan_cohort
    >>> cohort_table(plan_cohort(20)).to_csv("cohort.csv", index=False)
    >>> result = studies.compare("cohort.csv", by="diagnosis", columns=["age"], out="groups")
    >>> set(result.table["feature"])
    {'age'}
    """
    given = validate_settings(CompareOptions, {"cohort": cohort, **options}, source="compare")
    experiment, shown = io.Experiment("compare", given), "adjusted" if given.adjust else "pairwise"
    if given.by is None:
        return _without_groups(given, experiment)
    with collect_notices(pass_on=True) as notices:
        required, outputs = [given.by, *given.adjust], [*TABLES, shown]
        source = resolve.study_cohort(given, required, given.correlate, outputs)
        table, by = source.cohort.table, source.cohort.column(given.by)
        if table[by].nunique() < 2:
            raise InputError(
                f"The column '{by}' has fewer than two groups to compare.", "one_class"
            )
        if n_ungrouped := int(table[by].isna().sum()):
            notify(f"{n_ungrouped} rows have no {by}, and are left out.")
        table = table[table[by].notna()]
        adjust = table[list(dict.fromkeys(map(source.cohort.column, given.adjust)))]
        given_features = list(map(source.cohort.column, source.feature_columns))
        for note in check_adjustment(adjust, table[by], table["subject"], given_features):
            notify(note)
        io.make_folder(given.out)
        covariates = table[[source.cohort.column(name) for name in given.correlate]]
        if not given.correlate and USUAL_SCORE in table and USUAL_SCORE not in given_features:
            covariates = _usual_score(source.cohort.source, given, table.index)
        measured = source.measure(table.index)
    design = source.feature_set.design() if source.feature_set else None
    comparison = compare_groups(
        measured.values,
        table[by],
        table["subject"],
        covariates=covariates,
        design=None if design is None or design.empty else design,
        adjust=adjust,
        correction=given.correction or "fdr",
    )
    comparison.tables.update(_retest(source, measured, table[by]))
    page = comparison_page(comparison, by=by, simulated=measured.simulated, notices=notices)
    return _store(experiment, source, measured, comparison, page, shown)


def _retest(
    source: FeatureSource, measured: CohortFeatures, groups: pd.Series
) -> dict[str, pd.DataFrame]:
    """Give the table "retest", if enough subjects have several visits in one group."""
    visits, subjects = source.visits.place.mask(source.visits.stray), source.cohort.table["subject"]
    table = retest_table(measured.values, subjects, groups, visits)
    return {"retest": table} if len(table) else {}


def _without_groups(given: CompareOptions, experiment: io.Experiment) -> Result:
    with collect_notices(pass_on=True) as notices:
        source = resolve.study_cohort(given, [], given.correlate, ["features", "correlations"])
        table = source.cohort.table
        io.make_folder(given.out)
        measured = source.measure(table.index)
    covariates = table[list(map(source.cohort.column, given.correlate))]
    found = correlate(measured.values, covariates, table["subject"], given.correction or "fdr")
    page = correlation_page(found, simulated=measured.simulated, notices=notices)
    return _store(experiment, source, measured, found, page, "correlations")


def _store(
    experiment: io.Experiment,
    source: FeatureSource,
    measured: CohortFeatures,
    comparison: Comparison,
    page: str,
    shown: str,
) -> Result:
    out = experiment.options["out"]
    marked = {"simulated": "yes"} if measured.simulated else {}
    tables = {name: each.assign(**marked) for name, each in comparison.tables.items()}
    add_cohort(experiment, source, measured)
    with (
        io.open_results(out) as folder,
        folder.storing(experiment, last="report.html") as scratch,
    ):
        for name, each in {"features": measured.table, **tables}.items():
            io.write_csv(scratch / f"{name}.csv", each)
        write_text(scratch / "report.html", page)
    summary = [
        f"Report: {out / 'report.html'}",
        *resolve.advice(experiment, source.feature_set, source.loader),
    ]
    return Result(tables[shown], measured.n_failed, summary)


def _usual_score(path: Path | io.FrameTable, given: CompareOptions, rows: pd.Index) -> pd.DataFrame:
    """Read the CRS-R like a column that was asked for: as totals, and without codes like 999."""
    options = resolve.table_options(given)
    required = list(filter(None, [given.by, *given.adjust, USUAL_SCORE]))
    try:
        cohort = io.read_cohort(path, options=options, need_files=False, required=required)
    except InputError as error:
        notify(f"Nothing is correlated with {USUAL_SCORE}. {error}")
        return pd.DataFrame(index=rows)
    return cohort.table.loc[rows, [USUAL_SCORE]].select_dtypes("number")
