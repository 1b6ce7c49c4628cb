"""`pciml train`."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from pciml import io
from pciml.cohorts import FeatureSource
from pciml.learning import TrainingSet, ValidatedModel, measure_and_validate
from pciml.settings import validate_settings
from pciml.studies.options import TrainOptions
from pciml.studies.publishing import validate_and_publish
from pciml.studies.result import Result, with_notebook_progress


@with_notebook_progress
def train(cohort: str | os.PathLike | pd.DataFrame, **options: Any) -> Result:
    """Cross-validate each feature alone and the best of them together, and export the latter.

    Parameters
    ----------
    cohort : str, Path or DataFrame
        A table of subjects, labels, and recordings or values; or a BIDS folder.
    **options
        The flags of ``pciml train --help``. ``also`` takes scikit-learn estimators too, in a list
        or by name in a dict.

    Returns
    -------
    Result
        Its ``metrics`` are the content of metrics.json, and ``pipeline`` is the fitted model.

    Examples
    --------
    >>> import pandas as pd
    >>> from pciml import studies
    >>> table = pd.DataFrame({"subject": range(20), "dx": ["UWS"] * 10 + ["MCS"] * 10})
    >>> table.assign(pci=range(20)).to_csv("cohort.csv", index=False)
    >>> options = {"columns": "pci", "target": "dx", "repeats": 1, "tracking_uri": "none"}
    >>> studies.train("cohort.csv", out="model", **options).metrics["auc"]["value"]
    1.0
    """
    given = validate_settings(TrainOptions, {"cohort": cohort, **options}, source="train")

    def prepare(source: FeatureSource) -> Callable[[], ValidatedModel]:
        return partial(measure_and_validate, TrainingSet.of(source, given))

    return validate_and_publish(io.Experiment("train", given), given, prepare)
