"""The index of a cohort's pages: a row a recording, the most doubtful first."""

from collections.abc import Iterable, Mapping
from typing import Any

from pciml.features import readable_name
from pciml.reporting.pages.rendering import render

# What a row holds beside its `name`, and what stands for what it lacks.
BLANK: dict[str, Any] = {
    "coded": False,  # whether that name stands in for the true one
    "page": None,  # its file
    "run": "",  # the same for the recordings of one table or folder
    "status": "ok",
    "message": "",
    "flags": [],
    "picture": "",
    **dict.fromkeys(("trials", "all_trials", "channels", "all_channels", "components", "snr")),
    **dict.fromkeys(("seconds", "all_seconds")),  # of resting EEG
    "feature": None,
    "value": None,
    "simulated": False,
    "shown": {},  # cells of the cohort table
    "overrule": {},  # as applied
    "seen": [],  # in a review: by whom,
    "waiting": False,  # and whether choices have yet to be applied
}


def by_doubt(rows: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Fill in what rows lack, and sort them."""
    return sorted(({**BLANK, **row} for row in rows), key=_soundness)


def cohort_page(rows: Iterable[Mapping[str, Any]], *, verb: str, blind: bool | None = None) -> str:
    """Render the index of a cohort: for the disk or, if told whether it is blind, for a review."""
    listed = by_doubt(rows)
    names = {row["feature"]: readable_name(row["feature"]) for row in listed if row["feature"]}
    return render(
        "cohort.html",
        title="Cleaned recordings" if verb == "clean" else "Measured recordings",
        simulated=any(row["simulated"] for row in listed),
        scripts=["cohort"] if blind is None else [],
        modules=[] if blind is None else ["cohort", "review/index"],
        rows=listed,
        verb=verb,
        blind=blind,
        features={} if blind else names,
        shown=list(dict.fromkeys(name for row in listed for name in row["shown"])),
        flags=sorted({flag for row in listed for flag in row["flags"]}),
    )


def _soundness(row: Mapping[str, Any]) -> tuple[Any, ...]:
    """Give a row's sort key: failures first, then by flags, the share of data lost, and SNR."""
    kept = 1.0
    for key in ("seconds" if row["all_seconds"] else "trials", "channels"):
        kept *= row[key] / row[f"all_{key}"] if row[f"all_{key}"] else 1
    has_value = row["value"] is not None
    doubts = row["status"] == "rejected", row["status"] == "ok", has_value, -len(row["flags"])
    return *doubts, round(kept, 1), row["snr"] or 0, row["name"]
