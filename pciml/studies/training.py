"""`pciml train`."""

import os
from typing import Any

from pciml import io
from pciml.errors import collect_notices
from pciml.learning import TrainingSet, measure_and_validate
from pciml.studies import resolve
from pciml.studies.folders import TRAINING_TABLES
from pciml.studies.options import TrainOptions
from pciml.studies.publishing import publish
from pciml.studies.result import Result


def train(cohort: str | os.PathLike, **options: Any) -> Result:
    """Cross-validate each feature alone and the best of them together, and export the latter."""
    given = io.validate_settings(TrainOptions, {"cohort": cohort, **options}, source="train")
    with collect_notices(pass_on=True) as notices:
        source = resolve.study_cohort(given, *given.columns_needed(), TRAINING_TABLES)
        training = TrainingSet.of(source, given)
        io.make_folder(given.out, beside_model=True)
        return publish("train", given, measure_and_validate(training), notices)
