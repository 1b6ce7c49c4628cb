"""What a low verdict must prove: noise, a missed cortex and a dozing patient all lower a value."""

import pandas as pd

from pciml.features import Column, known_column
from pciml.models.schema import ModelFile
from pciml.quality import Finding, QualityLimits, Remarks, more_pulses_in_words

# The indices that noise lowers about as it does the known response.
LOWERED_BY_NOISE = ("pcist", "pcist_denoised", "pcilz")


def scores(model: ModelFile, values: pd.DataFrame) -> pd.Series:
    """The model's score for each row of the terms' values."""
    return model.intercept + sum(
        term.coefficient * (values[term.name] - term.mean) / term.scale for term in model.terms
    )


def is_low(model: ModelFile, score: pd.Series) -> pd.Series:
    """Which scores fall short of the most conscious class. A number has no such class."""
    if model.calibration is None:
        return pd.Series(False, score.index)
    return ~(score > model.boundaries[-1].threshold if model.rises else score <= 0)


def with_proof(
    model: ModelFile,
    values: pd.DataFrame,
    table: pd.DataFrame,
    remarks: list[Remarks],
) -> list[Remarks]:
    """Withhold each recording that scores low by itself, and has a doubt that could explain it.

    ``table`` has the recordings' other columns, such as their quality figures. Where it has lost
    one that could clear a doubt, the doubt stands.
    """
    low = is_low(model, scores(model, values))
    hidden = low & ~is_low(model, scores(model, _without_loss(model, values, table)))
    cleared = pd.DataFrame(
        {
            "no_local_response": numbers_in(table, "local_in_average").notna(),
            "unsteady_response": _parts_are_low(model, values, table),
        }
    )
    proven = []
    for row, each in zip(values.index, remarks, strict=True):
        if hidden[row] and each.ok and "noise_could_hide" not in each.flags:
            each = each.adding([_hidden_by_noise(table.loc[[row]])])
        proven.append(each.judged_low(cleared.columns[cleared.loc[row]]) if low[row] else each)
    return proven


def numbers_in(table: pd.DataFrame, name: str) -> pd.Series:
    """A column as numbers: NaN where a cell is none, or the table lacks the column."""
    cells = table[name] if name in table else pd.Series(None, table.index, dtype=float)
    return pd.to_numeric(cells, errors="coerce").astype(float)


def _parts_are_low(model: ModelFile, values: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """Which rows have the values of both parts of their session, and score low by each."""
    names = [name for name in values if Column(name).parts[0] in table]
    all_low = pd.Series(bool(names), values.index)
    for at in (0, 1):
        part = values.assign(**{name: numbers_in(table, Column(name).parts[at]) for name in names})
        score = scores(model, part)
        all_low &= score.notna() & is_low(model, score)
    return all_low


def _without_loss(model: ModelFile, values: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Scale the indices of complexity up by what each recording's noise takes from one."""
    limits = (model.features or {}).get("quality", {})
    if limits.get("max_noise_hiding", QualityLimits().max_noise_hiding) in (None, "none"):
        return values
    kept = (1 - numbers_in(table, "noise_loss").fillna(0)).clip(1e-3, 1)
    names = [
        name
        for name in values
        if (known_column(name) or Column(name)).marker.endswith(LOWERED_BY_NOISE)
    ]
    return values.assign(**{name: values[name] / kept for name in names})


def _hidden_by_noise(row: pd.DataFrame) -> Finding:
    loss, more = (numbers_in(row, name).iloc[0] for name in ("noise_loss", "more_pulses"))
    return Finding(
        "noise_could_hide",
        f"This much noise takes {loss:.0%} of a complex response's value, so one like those of the "
        f"higher class could have scored this low. {more_pulses_in_words(more)}",
    )
