"""What a low verdict must prove: noise, a missed cortex and a dozing patient all lower a value."""

import pandas as pd

from pciml.models.schema import ModelFile
from pciml.quality import Remarks


def scores(model: ModelFile, values: pd.DataFrame) -> pd.Series:
    """The model's score for each row of the terms' values."""
    return model.intercept + sum(
        term.coefficient * (values[term.name] - term.mean) / term.scale for term in model.terms
    )


def is_low(model: ModelFile, score: pd.Series) -> pd.Series:
    """Which scores fall short of the class with the highest values. A number has no such class."""
    if model.calibration is None:
        return pd.Series(False, score.index)
    rising = sum(term.coefficient for term in model.terms if term.level is None) > 0
    return ~(score > model.boundaries[-1].threshold if rising else score <= 0)


def with_proof(
    model: ModelFile, values: pd.DataFrame, table: pd.DataFrame, remarks: list[Remarks]
) -> list[Remarks]:
    """Withhold each recording that scores low by itself, and has a doubt that could explain it.

    ``table`` has the recordings' other columns, such as their quality figures.
    """
    low = is_low(model, scores(model, values))
    return [each.judged_low() if at else each for each, at in zip(remarks, low, strict=True)]
