"""A trained model: loading, saving, and predictions with the guards on its use."""

import html
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io
from pciml.cohorts import (
    FeatureTable,
    Loader,
    feature_table,
    for_kinds,
    same_cleaning,
    sessions_of,
    visit_columns,
)
from pciml.errors import InputError, check_format_version, notify, some
from pciml.features import FeatureSet, load_feature_set
from pciml.io import Inputs, find_inputs, write_json
from pciml.learning import RARE, label_text
from pciml.models.export import algorithm_versions
from pciml.models.schema import FORMAT_VERSION, ModelFile, checksum
from pciml.models.verdicts import Verdicts, verdicts
from pciml.released import public
from pciml.settings import validate_settings
from pciml.workers import SERIAL, Workers

MOST_BYTES = 20_000_000


@public
@dataclass(frozen=True, repr=False)
class Model:
    """A trained model, as `load_model` gives it. ``content`` holds the file's fields."""

    content: ModelFile

    def __repr__(self) -> str:
        return "\n  ".join([self._title(), *(f"{key}: {text}" for key, text in self._facts())])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{key}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
            for key, text in self._facts()
        )
        return f"<p><b>{html.escape(self._title())}</b></p><table>{rows}</table>"

    def _title(self) -> str:
        target = self.content.target
        classes = "" if target.numeric else f" ({' or '.join(target.names)})"
        return f"Model of {target.column}{classes}"

    def _facts(self) -> list[tuple[str, str]]:
        """What a display says of the model, by heading."""
        content, validation = self.content, self.content.validation
        facts = [("Inputs", some(list(dict.fromkeys(term.column for term in content.terms))))]
        if content.recipes:
            facts.append(("Recipe", ", ".join(each["name"] for each in content.recipes)))
        for cutoff, upper in zip(content.cutoffs, content.target.names[1:], strict=False):
            side = "above" if cutoff.positive_above else "below"
            grey = f"grey zone {cutoff.grey_low:.3g} to {cutoff.grey_high:.3g}"
            facts.append(("Cut-off", f"{upper} {side} {cutoff.value:.3g} ({grey})"))
        key, name = ("r2", "R^2") if content.target.numeric else ("auc", "AUC")
        figure = validation.metrics[key]
        facts.append((name, f"{figure.value:.2f} (95 % CI {figure.low:.2f} to {figure.high:.2f})"))
        patients = "simulated patients" if content.provenance.simulated else "patients"
        return [
            *facts,
            ("Trained", f"{content.provenance.date}, {validation.n_patients} {patients}"),
        ]

    def predict(
        self,
        recordings: Any,
        *,
        uncertainty: bool = False,
        visit: str | None = None,
        condition: str | None = None,
        unit: str | None = None,
        sfreq: float | None = None,
        tmin_ms: float | None = None,
        channel_names: Sequence[str] | str | Path | None = None,
        eeg_channels: Sequence[str] | str | None = None,
        start_ms: float | None = None,
        stop_ms: float | None = None,
        annotation: str | None = None,
    ) -> pd.DataFrame:
        """One row a recording: `prediction`, `probability`, the features, `status` and `message`.

        ``recordings`` are paths or MNE objects (a dict names them), a folder, or a cohort table. A
        data frame has a `file` column, or else the features, whose set-up is then not checked.
        The prediction is empty where the model cannot tell, and `status` says why. ``visit``
        names the column of visits, if it is neither `visit` nor `date`. The options
        from ``condition`` on are those of `read_recording`.
        """
        request, inputs = io.request_among(locals()), self.find_inputs(recordings)
        loader = Loader(sessions_of(inputs, request))
        return self.assess(inputs, loader, visit=visit, by_label=False, uncertainty=uncertainty)[0]

    def save(self, path: str | os.PathLike) -> None:
        content = self.content.model_dump(mode="json")
        write_json(Path(path), content | {"checksum": checksum(content)})

    @cached_property
    def feature_set(self) -> FeatureSet | None:
        return load_feature_set(self.content.features) if self.content.features else None

    @cached_property
    def _in_use(self) -> ModelFile:
        """The content, with a set-up that also accepts the rate that the features measure at."""
        if not (features := self.feature_set):
            return self.content
        kinds = {
            kind: each.model_copy(
                update={"setup": each.setup.measuring_at(features.for_kind(kind).rate_hz)}
            )
            for kind, each in self.content.preparations.items()
        }
        sole = kinds.pop("", None)
        return self.content.model_copy(update={"setup": sole and sole.setup, "kinds": kinds})

    def find_inputs(
        self, recordings: Any, options: io.TableOptions | None = None, also: tuple[str, ...] = ()
    ) -> Inputs:
        if isinstance(recordings, pd.DataFrame):
            table = recordings.reset_index(drop=True)
            measure = self.feature_set and "file" in table
            return _listed_in(table) if measure else Inputs(table, [], [])
        given = [term for term in self.content.terms if not term.measured]
        return find_inputs(
            recordings,
            options=options,
            need_files=bool(self.feature_set),
            required=[*(term.column for term in given), *also],
            numeric=[term.column for term in given if term.level is None],
        )

    def _loader(self, loader: Loader, workers: Workers) -> Loader:
        """Give the loader the model's own recipe and set-up, or those of each kind."""
        model = self._in_use
        if not model.kinds:
            if loader.recipes:
                raise InputError(
                    "This model takes one kind of recording, and one recipe at most.",
                    "bad_settings",
                )
            return replace(
                loader, recipe=_own_recipe(model.recipe, loader.recipe), setup=model.setup
            )
        kinds = model.preparations
        recipes = {kind: _own_recipe(kinds[kind].recipe, loader.recipe_of(kind)) for kind in kinds}
        setups = {kind: each.setup for kind, each in kinds.items()}
        return for_kinds(replace(loader, recipes=recipes, setups=setups), kinds, workers)

    def assess(
        self, inputs: Inputs, loader: Loader, **options: Any
    ) -> tuple[pd.DataFrame, FeatureTable | None]:
        """The table of `judge`, and what was measured for it."""
        found = self.judge(inputs, loader, **options)
        return found.table, found.measured

    def judge(
        self,
        inputs: Inputs,
        loader: Loader,
        *,
        visit: str | None = None,
        by_label: bool = True,
        **options: Any,
    ) -> Verdicts:
        """Measure the inputs and give the verdicts.

        ``visit`` and ``by_label`` are those of `patient_keys`; ``options`` go to `feature_table`.
        """
        visits = visit_columns(inputs.table, visit)
        measuring = self.feature_set if inputs.sources else None
        needed = {term.column for term in self.content.terms if not (term.measured and measuring)}
        if missing := sorted(needed - set(inputs.table)):
            raise InputError(
                f"This model needs {', '.join(missing)} from a table. Give a cohort table with "
                "a subject column and those.",
                "unknown_column",
            )
        inputs = replace(inputs, table=_with_rare_levels(self.content, inputs.table))
        if measuring is None:
            return verdicts(self.content, inputs.table, None, self.feature_set, visits, by_label)
        loader = replace(loader, sessions=loader.sessions or sessions_of(inputs))
        loader = self._loader(loader, options.get("workers", SERIAL))
        table = feature_table(loader.sessions, measuring, loader, drop_unsupported=False, **options)
        now = algorithm_versions(measuring, self.content.recipes)
        outdated = now != self.content.provenance.algorithm_versions
        return verdicts(self._in_use, inputs.table, table, measuring, visits, by_label, outdated)


def _own_recipe(
    stored: dict[str, Any] | None, given: "cleaning.Recipe | None"
) -> "cleaning.Recipe | None":
    """Choose the model's recipe, which one that the user gives must not contradict."""
    recipe = cleaning.load_recipe(stored) if stored else None
    if recipe and given and not same_cleaning(given, recipe):
        raise InputError(
            f"The model was trained on recordings cleaned with its own recipe, {recipe.name}, "
            "and this one differs. Leave out --recipe.",
            "setup_mismatch",
        )
    if given and not recipe:
        notify(
            "The model does not know how its training recordings were cleaned. Make sure that "
            f"it was as {given.name} does it."
        )
    return recipe or given


def _with_rare_levels(model: ModelFile, table: pd.DataFrame) -> pd.DataFrame:
    """Where a model has a level for rare categories, put those that it does not name there."""
    for column in [term.column for term in model.terms if term.level == RARE]:
        levels = [term.level or "" for term in model.terms if term.column == column]
        folded = table[column].map(lambda cell: io.fold(label_text(cell)), na_action="ignore")
        unknown = folded.notna() & ~folded.isin(map(io.fold, levels))
        if unknown.any():
            notify(
                f"In {unknown.sum()} rows, {column} is none of {some(levels, 30)}, and counts as "
                f"{RARE}. If that is a slip, correct it."
            )
            table = table.assign(**{column: table[column].astype(object).mask(unknown, RARE)})
    return table


def _listed_in(table: pd.DataFrame) -> Inputs:
    """The recordings in a data frame's column `file`, which then names each MNE object."""
    sources, names = [], []
    for number, cell in enumerate(table["file"].array, start=1):
        sources.append(cell if io.is_mne_object(cell) else Path(str(cell)).absolute())
        names.append(f"recording {number}" if io.is_mne_object(cell) else cell)
    return Inputs(table.assign(file=names), sources, [])


def model_file(path: str | os.PathLike) -> Path:
    return Path(path) / "model.json" if Path(path).is_dir() else Path(path)


def load_model(path: str | os.PathLike) -> Model:
    """Read a model.json, or the one in a result folder. Loading runs no code from the file.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Model

    Examples
    --------
    >>> import pandas as pd
    >>> import pciml
    >>> table = pd.DataFrame({"subject": range(20), "dx": ["UWS"] * 10 + ["MCS"] * 10})
    >>> table.assign(pci=range(20)).to_csv("cohort.csv", index=False)
    >>> options = {"columns": "pci", "target": "dx", "repeats": 1, "tracking_uri": "none"}
    >>> _ = pciml.studies.train("cohort.csv", out="model", **options)
    >>> pciml.load_model("model").predict(pd.DataFrame({"pci": [2, 17]}))["prediction"].tolist()
    ['UWS', 'MCS']
    """
    path = model_file(path)
    remedy = "Use the model.json that `pciml train` wrote, or train again."
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ValueError("it is far too large")
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}", "missing_file") from None
    except (ValueError, RecursionError) as error:
        if path.suffix.lower() != ".json":
            remedy = "Name the model first, and the recordings after it."
        raise InputError(f"{path} is damaged or is no JSON. {remedy}", "bad_model") from error
    if not isinstance(content, dict) or content.get("format") != "pciml-model":
        raise InputError(f"{path} is not a pciml model. {remedy}", "bad_model")
    check_format_version(content.get("format_version"), FORMAT_VERSION, str(path))
    stated = content.pop("checksum", None)
    try:
        model = Model(validate_settings(ModelFile, content, source="its content"))
        model.feature_set  # noqa: B018  (checks them)
    except InputError as error:
        if error.code == "newer_format":  # its feature set has a version of its own
            raise InputError(f"{path}: {error}", error.code) from None
        raise InputError(f"{path} is damaged; {error} {remedy}", "bad_model") from None
    if stated != checksum(content):
        raise InputError(
            f"{path} is damaged or was edited: its checksum does not match. {remedy}", "bad_model"
        )
    return model


def json_schema() -> dict[str, Any]:
    """The JSON Schema of model.json, as docs/model.schema.json publishes it."""
    schema = ModelFile.model_json_schema()
    schema["properties"]["checksum"] = {"type": "string", "description": "Detects damage."}
    schema["required"] += ["format", "format_version", "checksum"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
