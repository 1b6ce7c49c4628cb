"""Every verb's options, stated once: as Python keywords, command-line flags and experiment keys."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pciml.io import Settings


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _split(value: Any) -> Any:
    """Names come as a list, or as one text with commas; a label may be typed as a number."""
    parts = (str(each).split(",") for each in _listed(value))
    return [name.strip() for names in parts for name in names if name.strip()]


def _some_jobs(jobs: int) -> int:
    if jobs < 1 and jobs != -1:
        raise ValueError("give a number of processes, or -1 for one a core")
    return jobs


def _option(default: Any, help: str, metavar: str | None = None, **limits: Any) -> Any:
    return Field(default, description=help, title=metavar, **limits)


Names = Annotated[list[str], BeforeValidator(_split)]
Repeated = Annotated[list[str], BeforeValidator(_listed)]
Paths = Annotated[list[Path], BeforeValidator(_listed), Field(min_length=1)]
#: A name that comes with pciml, a TOML file, or such a file's content.
Document = str | Path | dict[str, Any]


class Working(Settings):
    jobs: Annotated[int, AfterValidator(_some_jobs)] | None = _option(
        None, "processes to use; -1 for one a core (default: up to 4)", "N"
    )


class Reading(Working):
    scheduler: str | None = _option(None, "send the work to this Dask scheduler", "ADDRESS")
    condition: str | None = _option(
        None, "the condition or event type, in files with several", "NAME"
    )
    unit: str | None = _option(None, "V, mV, uV or nV, where files state no unit or a wrong one")
    subject_column: str | None = _option(None, "the table's column of subjects", "COLUMN")
    file_column: str | None = _option(None, "the table's column of recordings", "COLUMN")
    encoding: str | None = _option(None, "the table's encoding, such as cp1252")
    separator: str | None = _option(None, "the table's separator: a character, or tab")
    decimal: Literal[".", ","] | None = _option(None, "the table's decimal mark", "MARK")
    sheet: str | None = _option(None, "the workbook's sheet")


class Loading(Reading):
    recipe: Document | None = _option(
        None, "clean raw recordings with this recipe, a name or a file", "NAME"
    )
    recipe_set: Repeated = _option([], "override a key of the recipe", "KEY=VALUE")
    overrule: Document | None = _option(
        None, "a TOML file with your word on channels, trials and components", "FILE"
    )


class Caching(Loading):
    cache: Path | None = _option(None, "the cache (default: $PCIML_CACHE, or .pciml-cache)", "DIR")


class Seeded(Settings):
    seed: int = _option(0, "the seed of everything random", "N", ge=0, lt=2**32)


class Measuring(Caching):
    features: Document | None = _option(None, "a feature set, by name or as a TOML file", "SET")
    set: Repeated = _option([], "override a parameter, such as min_snr=1.2", "KEY=VALUE")


class Studying(Measuring):
    cohort: Path = Field(description="a table with subject and file columns, or a BIDS folder")
    columns: Names = _option([], "take these columns of the table as the features", "A,B")
    out: Path = _option(..., "the folder for the results", "DIR")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.columns and (self.features or self.set or self.recipe):
            raise ValueError(
                "--columns takes features from the table: leave out --features, --set and --recipe"
            )
        return self


class Labelling(Settings):
    positive: Names = _option([], "the positive label", "LABEL")
    negative: Names = _option([], "the negative label; others are then left out", "LABEL")
    subgroup: Names = _option([], "also give the results within each level of these", "COLUMN")
    prevalence: float | None = _option(
        None, "give predictive values at this share of positives", "SHARE", gt=0, lt=1
    )


class MeasureOptions(Seeded, Measuring):
    inputs: Paths = Field(description="recordings, folders of them, or cohort tables")
    out: Path | None = _option(None, "also write the table to this CSV or JSON file", "FILE")
    uncertainty: bool = _option(False, "add each PCI^ST feature's noise floor and interval")
    report: Path | None = _option(None, "write a page of pictures for each recording here", "DIR")


class CleanOptions(Seeded, Loading):
    inputs: Paths = Field(description="recordings, folders of them, or cohort tables")
    out: Path = _option(..., "the folder for the epochs, records and pages", "DIR")


class TrainOptions(Seeded, Labelling, Studying):
    target: str = _option(..., "the column to predict: labels, or numbers", "COLUMN")
    change_from: str | None = _option(
        None, "predict whether the target rose from this column", "COLUMN"
    )
    min_change: float = _option(1, "the least rise that counts as improved", "POINTS")
    aggregate: Literal["max", "mean"] | None = _option(
        None, "pool a subject's recordings that share a label", "max|mean"
    )
    clinical: Names = _option([], "add these columns, and compare with them alone", "A,B")
    n_best: int = _option(3, "features to keep in each training fold", "N", ge=1)
    select_by: str | None = _option(
        None, "keep those that correlate with this, not the target", "COLUMN"
    )
    cutoff: str = _option("svm", "svm, youden, sensitivity=0.95 or specificity=0.9", "RULE")
    folds: int = _option(5, "folds of patients", "N", ge=2)
    repeats: int = _option(20, "repeats of the cross-validation", "N", ge=1, le=1000)
    leave_out: str | None = _option(
        None, "test on each level of this in turn, such as site", "COLUMN"
    )
    permutations: int = _option(0, "shuffles of the labels, for a p-value", "N", ge=0, le=100_000)
    tracking_uri: str | None = _option(
        None, "the MLflow store, or 'none' (default: $MLFLOW_TRACKING_URI, or mlruns/)", "URI"
    )

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if self.change_from and (self.positive or self.negative):
            raise ValueError(
                "--change-from makes its own labels: leave out --positive and --negative"
            )
        return self


class TuneOptions(TrainOptions):
    trials: int = _option(50, "trials in each study", "N", ge=1, le=100_000)
    space: Document | None = _option(None, "a TOML file with the search space", "FILE")
    inner_folds: int = _option(5, "folds that score each trial", "N", ge=2)


class CompareOptions(Studying):
    by: str = _option(..., "the column that gives the groups", "COLUMN")
    correlate: Names = _option([], "correlate with these (default: crs_r, if there is one)", "A,B")


class Applying(Caching):
    model: Path = Field(description="a model.json, or the folder that holds it")


class PredictOptions(Applying):
    inputs: Paths = Field(description="recordings, folders of them, or cohort tables")
    out: Path | None = _option(None, "write the table and a page for each patient here", "DIR")
    subject: str | None = _option(
        None, "the code of the one patient whom all inputs are of", "CODE"
    )
    uncertainty: bool = _option(False, "add noise floors and intervals, as --out does")
    prevalence: float | None = Labelling.model_fields["prevalence"]  # type: ignore[assignment]


class EvaluateOptions(Seeded, Labelling, Applying):
    cohort: Path = Field(description="a labelled table of patients that the model has not seen")
    out: Path = _option(..., "the folder for the results", "DIR")
    target: str | None = _option(None, "the column of labels (default: as in training)", "COLUMN")
    against: Path | None = _option(None, "compare the AUC with this other model's", "MODEL")


class SimulateOptions(Seeded, Working):
    out: Path = _option(..., "the folder for the recordings and cohort.csv", "DIR")
    patients: int = _option(60, "people to simulate, healthy ones included", "N", ge=1, le=100_000)
    kind: Literal["epochs", "average", "raw"] = _option(
        "epochs", "clean trials, their average, or raw with artefacts", "epochs|average|raw"
    )
    pulses: int | None = _option(
        None, "pulses in a session (default: 80, or 100 if raw)", "N", ge=1
    )
    sfreq: float | None = _option(
        None, "the sampling rate (default: 250, or 1000 if raw)", "HZ", gt=0
    )


class DemoOptions(Seeded, Working):
    out: Path = _option(Path("pciml-demo"), "the folder for everything", "DIR")


class RunOptions(Working):
    experiment: Path = Field(description="a TOML file that names a verb and its options")
    out: Path | None = _option(None, "write here instead of where the file says", "DIR")
    scheduler: str | None = Reading.model_fields["scheduler"]  # type: ignore[assignment]


OPTIONS: dict[str, type[Settings]] = {
    "demo": DemoOptions,
    "measure": MeasureOptions,
    "clean": CleanOptions,
    "train": TrainOptions,
    "tune": TuneOptions,
    "compare": CompareOptions,
    "predict": PredictOptions,
    "evaluate": EvaluateOptions,
    "run": RunOptions,
    "simulate": SimulateOptions,
}
#: Given on the command line without a flag, in this order.
POSITIONAL = ("experiment", "model", "cohort", "inputs")
