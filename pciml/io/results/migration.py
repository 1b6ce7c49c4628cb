"""Works out the manifest of a folder that has none, as releases 0.1.0 and 0.2.0 left them."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pciml.io.inputs import recording_names
from pciml.io.results.cleaned import EPOCHS, PAGE, RECORD, listed_files, made_from
from pciml.io.results.experiments import FILE_NAME, stored_experiment, stored_inputs, stored_name
from pciml.io.results.manifest import Manifest, Output, file_hash, path_hash

_VALIDATION = ["predictions.csv", "metrics.json", "report.html", "checklist.csv"]
_TRAINING = ["model.json", "features.csv", "trials.csv"]
_COMPARISON = [
    "pairwise.csv", "features.csv", "descriptives.csv", "anova.csv", "correlations.csv",
    "repeated_anova.csv", "mixed_model.csv", "adjusted.csv", "report.html",
]  # fmt: skip
_INDEX_DATA = re.compile(rb'<script type="application/json" id="cohort">(.*?)</script>', re.DOTALL)


def migrate(folder: Path) -> Manifest:
    """Tell the results by their files' names and contents. It changes nothing in the folder."""
    manifest, copies, patients = Manifest(), defaultdict(list), []
    for page in sorted(filter(Path.is_file, folder.glob("*.html"))):
        copies[file_hash(page)].append(page.name)  # a page under a code is a copy of another
        if _holds(page, b"<title>Patient ", b"<footer>Made with pciml"):
            patients.append(Output(verb="predict", name=page.stem, files=[page.name]))
    for index in sorted(folder.glob("index*.html")):
        with suppress(OSError, ValueError):
            if found := _INDEX_DATA.search(index.read_bytes()):
                data = json.loads(found[1])
                manifest.indexes[data["verb"]] = {index.name: file_hash(index) or ""}
                for row in data["rows"]:
                    files = copies.get(file_hash(folder / row["page"]), []) if row["page"] else []
                    output = Output(verb=data["verb"], name=row["name"], files=files, row=row)
                    manifest.outputs.append(output)
    _add_cleanings(manifest, folder)
    manifest.outputs += [*patients, *_runs(folder, bool(patients))]
    for output in manifest.outputs:
        output.run = output.verb
        output.files = [file for file in output.files if (folder / file).is_file()]
    return manifest


def _add_cleanings(manifest: Manifest, folder: Path) -> None:
    experiments = [*folder.glob("review-*.toml"), *folder.glob("experiment*.toml")]
    by_hash: dict[str, Path] = {}
    by_name: dict[str, Path] = {}
    for read in map(stored_inputs, experiments):
        by_hash |= {content: path for path, content in read.items()}
        by_name |= dict(zip(recording_names([*read]), read, strict=True))
    for record in sorted(folder.glob(f"*{RECORD}")):
        name = record.name.removesuffix(RECORD)
        if (output := manifest.owner(name + PAGE)) is None:
            manifest.outputs.append(output := Output(verb="clean", name=name, files=[name + PAGE]))
        output.files += [name + EPOCHS, name + RECORD]
        content = made_from(folder, name)  # which the records of 0.1.0 do not say
        source = by_hash.get(content) if content else by_name.get(name)
        output.inputs = [content] if content else []
        output.source = path_hash(source, folder) if source else ""


def _runs(folder: Path, has_patients: bool) -> Iterator[Output]:
    figures = [file.stem for file in folder.glob("figure-*.svg") if _holds(file, b"with pciml")]
    validation = _VALIDATION + [stem + ending for stem in figures for ending in (".svg", ".csv")]
    results: dict[str, list[str]] = {}
    if (folder / "model.json").exists():
        results["train"] = _TRAINING + validation
    elif (folder / "metrics.json").exists():
        results["evaluate"] = validation
    elif has_patients:
        results["predict"] = ["predictions.csv"]
    if (folder / "pairwise.csv").exists():
        results["compare"] = list(_COMPARISON)
    for file in [stored_name(folder / FILE_NAME), *folder.glob("experiment-*.toml")]:
        verb = re.sub(r"\W", "", str(stored_experiment(file).get("verb", "")))
        if verb == "simulate":
            results[verb] = ["cohort.csv", *listed_files(folder / "cohort.csv")]
        if verb:
            verb = "train" if verb in ("tune", "recalibrate") else verb
            results[verb] = list(dict.fromkeys([*results.get(verb, []), file.name]))
    yield from (Output(verb=verb, files=files) for verb, files in results.items())
    for file in folder.glob("*.experiment*.toml"):
        if table := stored_experiment(file).get("out"):
            yield Output(verb="measure", files=[Path(str(table)).name, file.name])


def _holds(file: Path, *marks: bytes) -> bool:
    with suppress(OSError):
        content = file.read_bytes()
        return all(mark in content for mark in marks)
    return False
