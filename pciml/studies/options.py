"""Every verb's options. Those that decide a validation are in `pciml.learning`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pciml.io import FrameTable, Request, TableOptions, listed_inputs
from pciml.learning import Folding, Labelling, Shares, TrainingProtocol
from pciml.settings import Names, Repeated, Seeded, Settings, option


def _some_jobs(jobs: int) -> int:
    if jobs < 1 and jobs != -1:
        raise ValueError("give a number of processes, or -1 for one a core")
    return jobs


def _lower_case(word: Any) -> Any:
    return word.strip().lower() if isinstance(word, str) else word


def _one_table(cohort: Any) -> Any:
    listed = listed_inputs(cohort)
    if len(listed) != 1 or not isinstance(listed[0], Path | FrameTable):
        raise ValueError(
            "a cohort is one table, as a file or a data frame. To label MNE objects, put them "
            "in a data frame's column `file`, beside `subject` and the labels"
        )
    return listed[0]


def _one_or_several(given: Any) -> Any:
    """Part names at their commas, unless a file is called so. One name stays as it is."""
    listed = []
    for each in given if isinstance(given, list | tuple) else [given]:
        several = isinstance(each, str) and "," in each and not Path(each).is_file()
        listed += [name.strip() for name in each.split(",") if name.strip()] if several else [each]
    return listed[0] if len(listed) == 1 else listed


#: Paths, data frames and MNE objects, as `pciml.io.listed_inputs` gives them.
Recordings = Annotated[list[Any], BeforeValidator(listed_inputs), Field(min_length=1)]
#: A path, or a data frame as a `FrameTable`.
CohortTable = Annotated[Any, BeforeValidator(_one_table)]
#: A name that comes with pciml, a TOML file, or such a file's content.
Document = str | Path | dict[str, Any]


class Working(Settings):
    jobs: Annotated[int, AfterValidator(_some_jobs)] | None = option(
        None, "processes to use; -1 for one a core (default: up to 4)", "N"
    )


class Reading(TableOptions, Request, Working):
    scheduler: str | None = option(None, "send the work to this Dask scheduler", "ADDRESS")


class Loading(Reading):
    recipe: Annotated[Document | list[Document] | None, BeforeValidator(_one_or_several)] = option(
        None, "clean with this recipe, a name or a file; or one for TMS and one for rest", "NAME"
    )
    recipe_set: Repeated = option([], "override a key of the recipe", "KEY=VALUE")
    overrule: Document | None = option(
        None, "a TOML file with your word on channels, trials and components", "FILE"
    )


class Caching(Loading):
    cache: Path | None = option(None, "the cache (default: $PCIML_CACHE, or .pciml-cache)", "DIR")


class Measuring(Caching):
    #: In Python also a transformer, or a list of transformers and sets.
    features: Annotated[Any, BeforeValidator(_one_or_several)] = option(
        None, "a feature set, by name or as a TOML file; or several, as tms,resting", "SET"
    )
    set: Repeated = option([], "override a parameter, such as min_snr=1.2", "KEY=VALUE")


class Visiting(Settings):
    visit: str | None = option(
        None, "the column that tells visits apart, or 'none' (default: visit, or date)", "COLUMN"
    )


class Studying(Visiting, Measuring):
    cohort: CohortTable = Field(
        description="a table with subject and file columns, or a BIDS folder"
    )
    columns: Names = option([], 'take these columns as the features; also "eeg_*"', "A,B")
    out: Path = option(..., "the folder for the results", "DIR")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.columns and self.features is None and (self.set or self.recipe):
            raise ValueError(
                "--columns takes features from the table: leave out --set and --recipe, or name "
                "the --features to measure beside them"
            )
        return self


class Reviewing(Settings):
    show: Names = option([], "columns of the table for index.html, which else hides them", "A,B")


class MeasureOptions(Seeded, Reviewing, Measuring):
    inputs: Recordings = Field(description="recordings, folders of them, or cohort tables")
    out: Path | None = option(None, "also write the table to this CSV or JSON file", "FILE")
    uncertainty: bool = option(False, "add intervals, and for PCI^ST its noise floor")
    report: Path | None = option(None, "write a page of pictures for each recording here", "DIR")
    every_s: float | None = option(
        None, "give a row for each stretch of so many seconds", "N", ge=1
    )
    clock: bool = option(False, "give the time of day on the pages and with --every-s")
    cleaning_seed: int | None = option(
        None, "another seed for the recipe (default: --seed)", "N", ge=0, lt=2**32
    )

    @model_validator(mode="after")
    def _cleaning_follows_the_seed(self) -> Self:
        """Spelt out for the experiment file, as those of releases 0.1 and 0.2 cleaned with 0."""
        if self.cleaning_seed is None and self.recipe and self.seed:
            self.__dict__["cleaning_seed"] = self.seed
        return self


class CleanOptions(Seeded, Reviewing, Loading):
    inputs: Recordings = Field(description="recordings, folders of them, or cohort tables")
    out: Path = option(..., "the folder for the epochs, records and pages", "DIR")


class Tracking(Settings):
    tracking_uri: str | None = option(
        None, "the MLflow store, or 'none' (default: $MLFLOW_TRACKING_URI, or mlruns/)", "URI"
    )


class TrainOptions(Tracking, TrainingProtocol, Studying):
    pass


class TuneOptions(TrainOptions):
    trials: int = option(50, "trials in each study", "N", ge=1, le=100_000)
    space: Document | None = option(None, "a TOML file with the search space", "FILE")
    inner_folds: int = option(5, "folds that score each trial", "N", ge=2)


class CompareOptions(Studying):
    by: str | None = option(None, "the column that gives the groups", "COLUMN")
    correlate: Names = option([], "correlate with these (default: crs_r, if there is one)", "A,B")
    adjust: Names = option([], "allow for these columns, such as site,age", "A,B")
    correction: (
        Annotated[Literal["fdr", "holm", "bonferroni"], BeforeValidator(_lower_case)] | None
    ) = option(None, "for many tests (default: fdr, Benjamini-Hochberg)", "fdr|holm|bonferroni")

    @model_validator(mode="after")
    def _groups_or_numbers(self) -> Self:
        if self.by is None and (self.adjust or not self.correlate):
            other = ", which --adjust needs" if self.adjust else ", or a number with --correlate"
            raise ValueError(f"name the groups with --by{other}")
        return self


class Applying(Caching):
    model: Path = Field(description="a model.json, or the folder that holds it")


class PredictOptions(Visiting, Applying):
    inputs: Recordings = Field(description="recordings, folders of them, or cohort tables")
    out: Path | None = option(None, "write the tables and each patient's sheet here", "DIR")
    subject: str | None = option(None, "the code of the one patient whom all inputs are of", "CODE")
    show: Names = option([], "columns of the table to print on the sheet, such as crs_r", "A,B")
    uncertainty: bool = option(False, "add noise floors and intervals, as --out does")
    prevalence: Shares = Labelling.model_fields["prevalence"]  # type: ignore[assignment]


class Testing(Visiting, Labelling, Applying):
    cohort: CohortTable = Field(
        description="a labelled table of patients that the model has not seen"
    )
    out: Path = option(..., "the folder for the results", "DIR")
    target: str | None = option(None, "the column of labels (default: as in training)", "COLUMN")


class EvaluateOptions(Seeded, Testing):
    against: Path | None = option(None, "compare the AUC with this other model's", "MODEL")


class RecalibrateOptions(Tracking, Folding, Testing):
    cutoff: str | None = option(None, "the cut-off's rule (default: as in training)", "RULE")


class SimulateOptions(Seeded, Working):
    out: Path = option(..., "the folder for the recordings and cohort.csv", "DIR")
    patients: int = option(60, "people to simulate, healthy ones included", "N", ge=1, le=100_000)
    kind: Literal["epochs", "average", "raw"] = option(
        "epochs", "clean trials, their average, or raw with artefacts", "epochs|average|raw"
    )
    visits: int | None = option(None, "visits of each person, four weeks apart", "N", ge=1, le=100)
    returning: int | None = option(None, "how many people come back (default: all)", "N", ge=0)
    sites: Names = option([], "the electrodes to stimulate under (default: F3)", "A,B")
    pulses: int | None = option(None, "pulses in a session (default: 80, or 100 if raw)", "N", ge=1)
    sfreq: float | None = option(
        None, "the sampling rate (default: 250, or 1000 if raw)", "HZ", gt=0
    )


class DemoOptions(Seeded, Working):
    out: Path = option(Path("pciml-demo"), "the folder for everything", "DIR")


class RunOptions(Working):
    experiment: Path = Field(description="a TOML file that names a verb and its options")
    out: Path | None = option(None, "write here instead of where the file says", "DIR")
    scheduler: str | None = Reading.model_fields["scheduler"]  # type: ignore[assignment]
    overrule: Path | None = option(None, "use this overrule file instead of the stored one", "FILE")


OPTIONS: dict[str, type[Settings]] = {
    "demo": DemoOptions,
    "measure": MeasureOptions,
    "clean": CleanOptions,
    "train": TrainOptions,
    "tune": TuneOptions,
    "compare": CompareOptions,
    "predict": PredictOptions,
    "evaluate": EvaluateOptions,
    "recalibrate": RecalibrateOptions,
    "run": RunOptions,
    "simulate": SimulateOptions,
}
#: Given on the command line without a flag, in this order.
POSITIONAL = ("experiment", "model", "cohort", "inputs")
