"""`pciml train`."""

import os
from typing import Any

from pciml import io
from pciml.errors import collect_notices
from pciml.learning import TrainingSet, measure_and_validate
from pciml.settings import validate_settings
from pciml.studies import resolve
from pciml.studies.folders import TRAINING_TABLES
from pciml.studies.options import TrainOptions
from pciml.studies.publishing import publish
from pciml.studies.result import Result


def train(cohort: str | os.PathLike, **options: Any) -> Result:
    """Cross-validate each feature alone and the best of them together, and export the latter.

    Parameters
    ----------
    cohort : str or Path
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
    with collect_notices(pass_on=True) as notices:
        source = resolve.study_cohort(given, *given.columns_needed(), TRAINING_TABLES)
        training = TrainingSet.of(source, given)
        io.make_folder(given.out, beside_model=True)
        return publish("train", given, measure_and_validate(training), notices)
