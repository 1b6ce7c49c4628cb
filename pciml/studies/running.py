"""`pciml run`."""

import os
from pathlib import Path
from typing import Any

from pciml import io, studies
from pciml.settings import validate_settings
from pciml.studies.options import OPTIONS, RunOptions
from pciml.studies.result import Result


def run(experiment: str | os.PathLike, **options: Any) -> Result:
    """Run the verb that an experiment file names.

    Parameters
    ----------
    experiment : str or Path
        A TOML file, such as the one that a verb leaves beside its results.
    **options
        The flags of ``pciml run --help``. They override the file.

    Returns
    -------
    Result
        That of the verb.

    Examples
    --------
    >>> from pciml import io, studies
    >>> _ = studies.simulate(patients=1, kind="average", out="cohort")
    >>> len(studies.run("cohort/experiment.toml", out="again").table)
    1
    """
    given = validate_settings(RunOptions, {"experiment": experiment, **options}, source="run")
    verb, content = read_experiment(given.experiment)
    overrides = {key: value for key, value in given if value is not None and key != "experiment"}
    return getattr(studies, verb)(**content | overrides)


def read_experiment(path: Path) -> tuple[str, dict[str, Any]]:
    """The verb that an experiment file names, and its options."""
    verbs = {verb: options for verb, options in OPTIONS.items() if verb != "run"}
    return io.load_experiment(path, verbs)
