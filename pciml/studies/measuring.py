"""`pciml measure`."""

from functools import partial
from typing import Any

from pciml import io
from pciml.cohorts import Entry, Loader, attempt, feature_table
from pciml.errors import InputError, notify
from pciml.features import FeatureSet
from pciml.io import find_inputs, protect_inputs, write_text
from pciml.studies import common
from pciml.studies.common import Result
from pciml.studies.experiments import experiment_text, store_experiment
from pciml.studies.options import MeasureOptions


def measure(inputs: Any, **options: Any) -> Result:
    """A table with one row a recording: its features, its quality, `status` and `message`."""
    given = io.validate_settings(MeasureOptions, {"inputs": inputs, **options}, source="measure")
    feature_set = common.feature_set_for(given, "pcist")
    found = find_inputs(given.inputs, options=common.table_options(given))
    loader, workers = common.loader_for(given, found), common.workers_for(given)
    if given.out:
        if given.out.is_dir() or given.out.suffix.lower() not in (".csv", ".json"):
            raise InputError(
                f"--out must name a .csv or .json file, not {given.out}.", "bad_settings"
            )
        protect_inputs([given.out], [*found.cohort_files, *found.paths])
        common.make_folder(given.out.parent, beside_model=True)
    if given.report:
        common.make_folder(given.report)

    measured = feature_table(
        found.sources,
        feature_set,
        loader,
        workers=workers,
        uncertainty=given.uncertainty,
        random_state=given.seed,
    )
    table = common.mark_simulated(common.beside(found.table, measured.frame), measured.setups)
    failed = table["status"] != "ok"
    has_values = table[measured.features].notna().any(axis=1)
    summary = []
    if given.out:
        as_json = given.out.suffix.lower() == ".json"
        write_text(given.out, common.json_text(table) if as_json else io.csv_text(table))
        text = experiment_text(
            "measure",
            given,
            given.out.parent,
            tables=found.cohort_files,
            recordings=dict(zip(found.paths, measured.content_hashes, strict=True)),
            features=feature_set.content(),
            recipe=loader.recipe_content(),
        )
        store_experiment(given.out.with_suffix(".experiment.toml"), text)
        summary.append(f"Table: {given.out}")
    if given.report:
        names, rows = found.names(), table.to_dict("records")
        tasks = [
            (found.sources[at], names[at], rows[at], measured.qualities[at])
            for at in table.index[has_values]
        ]
        pages = workers.map(partial(_page, feature_set, loader), tasks, "Drawing")
        for page, (_, name, *_) in zip(pages, tasks, strict=True):
            if page.code == "ok":
                write_text(given.report / f"{name}.html", page.facts["html"])
            else:
                notify(f"No page for {name}: {page.message}")
        summary.append(f"Pictures: {given.report}")
    return Result(table, int(failed.sum()), summary, nothing_done=not has_values.any())


def _page(feature_set: FeatureSet, loader: Loader, task: tuple) -> Entry:
    from pciml.reporting import recording_page  # Matplotlib takes a while to import

    source, name, row, quality = task

    def draw() -> Entry:
        return Entry(
            facts={
                "html": recording_page(
                    loader.load(source), feature_set, name=name, row=row, quality=quality
                )
            }
        )

    return attempt(draw)
