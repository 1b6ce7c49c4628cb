"""`pciml tune`."""

import os
from typing import Any

from pciml import io
from pciml.errors import collect_notices
from pciml.learning import Search, Space, TrainingSet, check_search, measure_and_search
from pciml.settings import parse_override, validate_settings
from pciml.studies import resolve
from pciml.studies.folders import TRAINING_TABLES
from pciml.studies.options import TuneOptions
from pciml.studies.publishing import publish
from pciml.studies.result import Result


def tune(cohort: str | os.PathLike, **options: Any) -> Result:
    """Search parameters inside each training fold, and export the best of a search on everyone.

    Parameters
    ----------
    cohort : str or Path
        A table of subjects, labels, and recordings or values; or a BIDS folder.
    **options
        The flags of ``pciml tune --help``. They include those of `train`.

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
    >>> studies.tune("cohort.csv", out="model", trials=2, **options).metrics["auc"]["value"]
    1.0
    """
    given = validate_settings(TuneOptions, {"cohort": cohort, **options}, source="tune")
    with collect_notices(pass_on=True) as notices:
        source = resolve.study_cohort(given, *given.columns_needed(), TRAINING_TABLES)
        training = TrainingSet.of(source, given)
        fixed = [parse_override(each)[0][-1] for each in given.set]
        space = Space.load(given.space, source.feature_set, fixed)
        search = Search(space, {}, training.learner, given.trials, given.inner_folds)
        check_search(training, search)
        io.make_folder(given.out, beside_model=True)
        validated = measure_and_search(training, search, store=given.out / "studies")
        return publish("tune", given, validated, notices, space=space.content())
