"""The index of a cohort's pages: a row a recording, the most doubtful first."""

from collections.abc import Mapping, Sequence
from typing import Any

from pciml.features import readable_name
from pciml.reporting.pages.rendering import render

# What a row holds beside its `name`, and what stands for what it lacks.
BLANK: dict[str, Any] = {
    "coded": False,  # whether that name stands in for the true one
    "page": None,  # its file
    "version": "",  # differs whenever the page does
    "run": "",  # the same for recordings of one run; after `clean`, its experiment file
    "status": "ok",
    "message": "",
    "flags": [],
    "picture": "",
    **dict.fromkeys(("trials", "all_trials", "channels", "all_channels", "components", "snr")),
    "feature": None,
    "value": None,
    "simulated": False,
    "shown": {},  # cells of the cohort table
    "recording": "",  # the start of the raw file's hash
    "overrule": {},  # as applied
}


def cohort_page(rows: Sequence[Mapping[str, Any]], *, verb: str, file: str) -> str:
    """Render the index of a cohort. It holds its rows as JSON too, for its script."""
    rows = [{key: row.get(key, BLANK.get(key)) for key in ("name", *BLANK)} for row in rows]
    rows = sorted(rows, key=_soundness)
    names = {row["feature"]: readable_name(row["feature"]) for row in rows if row["feature"]}
    return render(
        "cohort.html",
        title="Cleaned recordings" if verb == "clean" else "Measured recordings",
        simulated=any(row["simulated"] for row in rows),
        scripts=["memory", "cohort", *(["saving"] if verb == "clean" else [])],
        cohort={"verb": verb, "rows": rows},
        place={"index": file},
        coded=any(row["coded"] for row in rows),
        features=names,
        shown=list(dict.fromkeys(name for row in rows for name in row["shown"])),
        flags=sorted({flag for row in rows for flag in row["flags"]}),
    )


def _soundness(row: Mapping[str, Any]) -> tuple[Any, ...]:
    """Give a row's sort key: failures first, then by flags, the share of data lost, and SNR."""
    kept = 1.0
    for key in ("trials", "channels"):
        kept *= row[key] / row[f"all_{key}"] if row[f"all_{key}"] else 1
    has_value = row["value"] is not None
    doubts = row["status"] == "ok", has_value, -len(row["flags"])
    return *doubts, round(kept, 1), row["snr"] or 0, row["name"]
