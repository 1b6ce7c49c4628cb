"""`pciml recalibrate`."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from pciml import io
from pciml.cohorts import FeatureSource
from pciml.errors import InputError
from pciml.learning import Target, TrainingSet, ValidatedModel, measure_and_recalibrate
from pciml.models import ModelFile, load_model, model_file
from pciml.settings import validate_settings
from pciml.studies.options import RecalibrateOptions, TrainOptions
from pciml.studies.publishing import validate_and_publish
from pciml.studies.result import Result, with_notebook_progress


@with_notebook_progress
def recalibrate(
    model: str | os.PathLike, cohort: str | os.PathLike | pd.DataFrame, **options: Any
) -> Result:
    """Fit a model's cut-offs and probabilities to another clinic, as a new model.

    The weights stay in proportion. The new model names its parent, and is validated beside it.

    Parameters
    ----------
    model : str or Path
        The parent: a model.json, or its folder.
    cohort : str, Path or DataFrame
        A labelled table of the clinic's patients.
    **options
        The flags of ``pciml recalibrate --help``.

    Returns
    -------
    Result
        As from `train`, without a ``pipeline``.

    Examples
    --------
    >>> import pandas as pd
    >>> from pciml import load_model, studies
    >>> table = pd.DataFrame({"subject": range(20), "dx": ["UWS"] * 10 + ["MCS"] * 10})
    >>> table.assign(pci=range(20)).to_csv("here.csv", index=False)
    >>> table.assign(pci=range(30, 50)).to_csv("there.csv", index=False)
    >>> quick = {"repeats": 1, "tracking_uri": "none"}
    >>> _ = studies.train("here.csv", columns="pci", target="dx", out="ours", **quick)
    >>> _ = studies.recalibrate("ours", "there.csv", out="theirs", **quick)
    >>> [round(load_model(name).content.cutoff.value, 1) for name in ("ours", "theirs")]
    [9.5, 39.5]
    """
    given = validate_settings(
        RecalibrateOptions, {"model": model, "cohort": cohort, **options}, source="recalibrate"
    )
    experiment, parent = io.Experiment("recalibrate", given), load_model(given.model).content
    io.protect_inputs([given.out / "model.json"], [model_file(given.model)])
    training_options = _as_trained(parent, given)

    def prepare(source: FeatureSource) -> Callable[[], ValidatedModel]:
        spelt = source.cohort.column
        training = TrainingSet.of(
            source, training_options, _same_target(parent, given, source.cohort)
        )
        _check_classes(parent.target, training)
        inputs = [
            (t.column if t.measured else spelt(t.column), t.level or "") for t in parent.terms
        ]
        return partial(measure_and_recalibrate, training, parent.rule, inputs)

    return validate_and_publish(experiment, training_options, prepare, parent)


def _as_trained(parent: ModelFile, given: RecalibrateOptions) -> TrainOptions:
    """The options of a training on the new cohort with the parent's inputs."""
    read = [term for term in parent.terms if not term.measured]
    columns = [term.column for term in read if not parent.features and term.level is None]
    inherited = {
        "target": given.target or parent.target.column,
        "change_from": parent.target.change_from,
        "min_change": parent.target.min_change,
        "aggregate": parent.aggregate,
        "features": parent.features,
        "recipe": given.recipe or parent.recipes or None,
        "cutoff": given.cutoff or parent.cutoff_rule,
    }
    own = {key: value for key, value in given if key != "model"}
    options = validate_settings(TrainOptions, own | inherited, source="recalibrate")
    clinical = [term.column for term in read if term.column not in columns]
    return options.model_copy(update={"columns": columns, "clinical": clinical})


def _same_target(parent: ModelFile, given: RecalibrateOptions, cohort: io.Cohort) -> Target | None:
    """The parent's target in this cohort, or None if the options name the classes."""
    if given.positive or given.negative or given.ordered or parent.target.change_from:
        return None
    column = cohort.column(given.target or parent.target.column)
    return parent.target.model_copy(update={"column": column})


def _check_classes(trained: Target, training: TrainingSet) -> None:
    here = training.target
    if here.numeric != trained.numeric or len(here.names) != len(trained.names):
        wanted = "a number" if trained.numeric else f"the classes {', '.join(trained.names)}"
        raise InputError(
            f"The model predicts {wanted}. Name the same for '{here.column}', or train a new one.",
            "bad_settings",
        )
