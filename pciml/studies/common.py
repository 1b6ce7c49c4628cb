"""What the verbs share: their result, and options turned into the objects that do the work."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io
from pciml.cohorts import Cache, Loader
from pciml.errors import InputError, notify, suggest
from pciml.features import FeatureSet, load_feature_set
from pciml.io import Inputs, whole_file
from pciml.quality import listing
from pciml.studies.options import Caching, Loading, Measuring, Reading, Working
from pciml.workers import Workers


@dataclass(frozen=True, eq=False)
class Result:
    """What a verb gives.

    ``table`` is what the command prints, ``n_failed`` counts the recordings that gave no result,
    and ``summary`` says in sentences what was found and written. ``metrics`` is the content of
    metrics.json, and ``pipeline`` the fitted scikit-learn form of an exported model.
    """

    table: pd.DataFrame
    n_failed: int = 0
    summary: list[str] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict, repr=False)
    pipeline: Any = field(default=None, repr=False)
    nothing_done: bool = field(default=False, repr=False)


def workers_for(options: Working) -> Workers:
    return Workers(options.jobs, options.scheduler if isinstance(options, Reading) else None)


def table_options(options: Reading) -> io.TableOptions:
    given = {name: getattr(options, name) for name in io.TableOptions.model_fields}
    return io.validate_settings(io.TableOptions, given, source="The table's options")


def feature_set_for(options: Measuring, default: str) -> FeatureSet:
    if options.recipe in ("spes", "schartner2015"):  # what these give is no TMS-EEG
        default = str(options.recipe)
    return load_feature_set(options.features or default, overrides=options.set)


def loader_for(options: Loading, inputs: Inputs, default_recipe: str | None = None) -> Loader:
    named = options.recipe or default_recipe
    if named is None and options.recipe_set:
        raise InputError("--recipe-set changes a recipe: name one with --recipe.", "bad_settings")
    recipe = cleaning.load_recipe(named, overrides=options.recipe_set) if named else None
    cache = Cache.at(options.cache) if isinstance(options, Caching) else None
    return Loader(options.condition, options.unit, recipe, _overrules(options, inputs), cache=cache)


def _overrules(options: Loading, inputs: Inputs) -> dict[Path, cleaning.Overrule]:
    if options.overrule is None:
        return {}
    inline = isinstance(options.overrule, Mapping)
    content = (
        options.overrule if isinstance(options.overrule, dict) else io.read_toml(options.overrule)
    )
    source = "overrule" if inline else str(options.overrule)
    paths, found = dict(zip(inputs.names(), inputs.sources, strict=True)), {}
    for name, table in content.items():
        if name not in paths:
            raise InputError(
                f"{source}: [{name}] is none of the recordings. {suggest(name, paths)}",
                "bad_settings",
            )
        found[paths[name]] = io.validate_settings(
            cleaning.Overrule, table, source=f"{source} [{name}]"
        )
    return found


def beside(given: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The user's columns, then ours. One of theirs with a name of ours becomes `cohort_NAME`."""
    clashes = {name: f"cohort_{name}" for name in given.columns.intersection(results.columns)}
    return given.rename(columns=clashes).join(results)


def says_simulated(table: pd.DataFrame) -> bool:
    """Whether a cohort table has the column that `pciml simulate` writes."""
    return "simulated" in table and bool(
        table["simulated"].astype(str).str.casefold().eq("yes").any()
    )


def mark_simulated(table: pd.DataFrame, setups: list[dict[str, Any] | None]) -> pd.DataFrame:
    marks = ["yes" if setup and setup["simulated"] else "" for setup in setups]
    return table.assign(simulated=marks) if any(marks) and "simulated" not in table else table


def report_failures(table: pd.DataFrame, failed: pd.Series) -> None:
    for message, rows in table[failed].groupby("message", sort=False):
        files = rows["file"].tolist()
        notify(f"Left out {listing(files, 4)}: {message.removeprefix(f'{Path(files[0]).name}: ')}")


def make_folder(folder: Path, *, beside_model: bool = False) -> None:
    """Before the long work, so that a folder that cannot be written costs nothing."""
    if not beside_model and (folder / "model.json").exists():
        raise InputError(
            f"{folder} holds a training's results, which would be overwritten. Choose another "
            "--out.",
            "would_overwrite",
        )
    try:
        with whole_file(folder / "probe"):
            pass
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder} ({error.strerror}). Choose another --out.", "cannot_write"
        ) from None


def json_text(table: pd.DataFrame) -> str:
    """A list of rows, with null for what is missing and every digit of each number."""
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return json.dumps(rows, indent=2, ensure_ascii=False) + "\n"
