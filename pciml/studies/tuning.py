"""`pciml tune`."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from pciml import io
from pciml.cohorts import FeatureSource
from pciml.learning import (
    Search,
    Space,
    TrainingSet,
    ValidatedModel,
    check_search,
    measure_and_search,
)
from pciml.settings import parse_override, validate_settings
from pciml.studies.options import TuneOptions
from pciml.studies.publishing import validate_and_publish
from pciml.studies.result import Result, with_notebook_progress


@with_notebook_progress
def tune(cohort: str | os.PathLike | pd.DataFrame, **options: Any) -> Result:
    """Search parameters inside each training fold, and export the best of a search on everyone.

    Parameters
    ----------
    cohort : str, Path or DataFrame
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
    experiment = io.Experiment("tune", given)

    def prepare(source: FeatureSource) -> Callable[[], ValidatedModel]:
        training = TrainingSet.of(source, given)
        fixed = [parse_override(each)[0][-1] for each in given.set]
        space = Space.load(given.space, source.feature_set, fixed)
        search = Search(space, {}, training.learner, given.trials, given.inner_folds)
        check_search(training, search)
        experiment.add(space=space.content())
        return partial(measure_and_search, training, search, store=given.out / "studies")

    return validate_and_publish(experiment, given, prepare)
