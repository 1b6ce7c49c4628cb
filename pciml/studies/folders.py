"""Which files in a results folder belong together, so that a new result displaces them as one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pciml import io
from pciml.errors import InputError, collect_notices
from pciml.studies.experiments import FILE_NAME, stored_experiment, stored_name

TRAINING_TABLES = ("features", "predictions", "trials")
COMPARISON_TABLES = (
    "features",
    "descriptives",
    "anova",
    "pairwise",
    "correlations",
    "repeated_anova",
    "mixed_model",
)
ADJUSTED_TABLE = "adjusted"
_SAME_FILES = {"tune": "train", "recalibrate": "train"}


@contextmanager
def writing(verb: str, folder: Path, last: str = "") -> Iterator[Path]:
    """A scratch folder for the verb's files, its experiment file among them."""
    results = _results_in(folder)
    experiment = stored_name(folder / FILE_NAME).name
    with io.new_result(folder, together=results.values(), last=last) as scratch:
        yield scratch
        # Only now is it known what the run writes, and what it has read, which stays in place.
        read = stored_experiment(scratch / experiment)["provenance"]["sha256"]
        for names in results.values():
            names[:] = [name for name in names if name not in read]
        latest = results.get(_owner(folder / experiment), [])
        if any((scratch / name).exists() for name in latest):
            latest.append(experiment)
        else:
            keep_experiment(verb, folder)


def keep_experiment(verb: str, folder: Path) -> None:
    """Another verb's result stays in the folder, so its experiment file does, under its name."""
    file = stored_name(folder / FILE_NAME)
    if (owner := _owner(file)) and owner != _SAME_FILES.get(verb, verb):
        io.rename_earlier(file, f"{file.stem}-{owner}")


def _owner(experiment: Path) -> str:
    verb = re.sub(r"\W", "", str(stored_experiment(experiment).get("verb", "")))
    return _SAME_FILES.get(verb, verb)


def _results_in(folder: Path) -> dict[str, list[str]]:
    """By verb. They are told by their files, as a folder may have been written long ago."""
    results = {}
    validation = ["predictions.csv", "metrics.json", "report.html", "checklist.csv"]
    validation += [
        each.with_suffix(suffix).name
        for each in folder.glob("figure-*.svg")
        if b"Made with pciml" in each.read_bytes()
        for suffix in (".svg", ".csv")
    ]
    if (folder / "model.json").exists():
        results["train"] = [*(f"{t}.csv" for t in TRAINING_TABLES), *validation, "model.json"]
    elif (folder / "metrics.json").exists():
        results["evaluate"] = validation
    if (folder / "pairwise.csv").exists():
        results["compare"] = [*(f"{table}.csv" for table in COMPARISON_TABLES), "report.html"]
        results["compare"].append(f"{ADJUSTED_TABLE}.csv")
    if pages := [page.name for page in folder.glob("*.html") if _is_patient_page(page)]:
        results["predict"] = ["predictions.csv", *pages]
    if _owner(stored_name(folder / FILE_NAME)) == "simulate":
        results["simulate"] = ["cohort.csv", *listed_files(folder / "cohort.csv")]
    for verb, names in results.items():
        if _owner(kept := folder / f"{Path(FILE_NAME).stem}-{verb}.toml"):
            names.append(kept.name)
    return results


def _is_patient_page(path: Path) -> bool:
    if not path.is_file():
        return False
    page = path.read_bytes()
    return b"<title>Patient " in page and b"<footer>Made with pciml" in page


def listed_files(table: Path) -> dict[str, str]:
    """The files beside a cohort table that it lists, each with its subject."""
    try:
        with collect_notices():
            rows = io.read_cohort(table, need_files=False).table
    except InputError:
        return {}
    pairs = zip(rows.get("file", ()), rows["subject"], strict=False)
    return {file: code for file, code in pairs if isinstance(file, str) and "/" not in file}
