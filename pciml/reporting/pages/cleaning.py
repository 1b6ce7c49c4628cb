"""The page of one cleaning: the signal before and after, and everything that was dropped."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from pciml.cleaning import (
    KINDS,
    Cleaned,
    Evidence,
    Recipe,
    Section,
    Shown,
    by_finding,
    nameless,
    segment_spans,
    spectrum_by_second,
)
from pciml.errors import collect_notices
from pciml.recordings import from_mne
from pciml.reporting.figures.drawing import (
    BLUE,
    GREY,
    MICROVOLT,
    ORANGE,
    VERMILION,
    new_figure,
    plain,
    tidy,
)
from pciml.reporting.figures.scalp import draw_head, flatten
from pciml.reporting.figures.trace import suppressed_trace
from pciml.reporting.pages import tiles
from pciml.reporting.pages.rendering import render

# They mark the view in a page on disk, from which a review takes it.
VIEW_BEGINS, VIEW_ENDS = "<!--view 1-->", "<!--end of view-->"
_SHOWN = re.compile(r'<script type="application/json" id="shown">(.*?)</script>')


def cleaning_page(
    cleaned: Cleaned,
    *,
    name: str,
    review: Mapping[str, Any] | None = None,
    path: Path | None = None,
) -> str:
    """Render the offline page about the recording ``name``. The rest is as in `cleaning_view`."""
    view = VIEW_BEGINS + cleaning_view(cleaned, review, path) + VIEW_ENDS
    simulated = cleaned.record["simulated"]
    return render("cleaning.html", title=f"Cleaning of {name}", simulated=simulated, view=view)


def review_page(code: str, order: list[str], *, simulated: bool) -> str:
    """Render the frame into which a review's script puts a recording's view."""
    content: dict[str, Any] = {"modules": ["review/recording"], "recording": code, "order": order}
    return render("review.html", title=f"Cleaning of {code}", simulated=simulated, **content)


def view_in(page: Path) -> str | None:
    """Take the view out of a page on disk. Those of releases 0.1.0 and 0.2.0 have none."""
    with suppress(OSError, ValueError):
        return page.read_text("utf-8").partition(VIEW_BEGINS)[2].partition(VIEW_ENDS)[0] or None
    return None


def shown_in(view: str) -> Shown:
    return Shown.model_validate_json(_SHOWN.findall(view)[-1])


def cleaning_view(
    cleaned: Cleaned,
    review: Mapping[str, Any] | None = None,
    path: Path | None = None,
    *,
    quick: bool = False,
) -> str:
    """Render all that a page shows of a cleaning, with nothing of the name of its file, ``path``.

    ``review`` is its row in the index. A ``quick`` view leaves out the checks and large figures.
    """
    record, flat = cleaned.record, flatten(cleaned.positions)
    recipe = Recipe.model_validate(record["recipe"])
    sections = cleaned.sections or [Section("ICA", components=each) for each in cleaned.rounds]
    return _view(
        record,
        cleaned.evidence,
        whole=True,
        review=review,
        seconds=seconds_kept(cleaned),
        notices=[nameless(notice, path, Recipe.model_fields) for notice in record["notices"]],
        trace=_trace(cleaned) if "suppressed" in (review or {}).get("flags", ()) else None,
        signal=not quick and (_responses(cleaned, recipe) if recipe.pulses else _spectra(cleaned)),
        head=_channel_map(record["channels"], flat) if flat else None,
        sections=[
            (each, tiles.component_tiles(cleaned, each.components, flat)) for each in sections
        ],
        average=tiles.average_lines(cleaned, *_signal_unit(cleaned)) if recipe.pulses else None,
    )


def refusal_view(record: dict[str, Any], evidence: Evidence) -> str:
    """Render the channels and trials of a cleaning that ended because too few were left."""
    return _view(record, evidence, whole=False, signal=None, head=None, sections=[], average=None)


def _view(record: dict[str, Any], evidence: Evidence | None, **content: Any) -> str:
    recipe = Recipe.model_validate(record["recipe"])
    onsets_ms = [decision["onset_ms"] for decision in record.get("trials", ())]
    shown = Shown(
        overrule=record["overrule"],
        fingerprints=evidence.fingerprints if evidence else {},
        spans_ms=segment_spans(onsets_ms, recipe.segments.length_ms) if recipe.segments else [],
        faulty={
            kind: {str(each[kind]): bool(each["finding"]) for each in record.get(f"{kind}s", ())}
            for kind in KINDS
        },
    )
    return render(
        "cleaning_view.html",
        title="",
        simulated=record["simulated"],
        record=record,
        recipe=recipe,
        recipe_toml=tomli_w.dumps(recipe.model_dump(mode="json", exclude_none=True)),
        shown=shown,
        channels=tiles.signal_tiles(record, evidence, "channel"),
        trials=tiles.signal_tiles(record, evidence, "trial"),
        **content,
    )


def seconds_kept(cleaned: Cleaned) -> dict[str, Any] | None:
    """Count resting EEG's seconds, ``kept`` and ``recorded``, and say where the ``rest`` went."""
    if not (seconds := getattr(cleaned.evidence, "seconds", None)):
        return None
    length_s = cleaned.record["recipe"]["segments"]["length_ms"] / 1e3
    kept, lost = len(cleaned.epochs) * length_s, {"drop-outs": seconds["dropouts"]}
    for findings in by_finding(cleaned.record["trials"]):
        why = "the reviewer's choice" if findings[0] == "overruled" else f"such as {findings[0]}"
        lost[f"dropped segments ({why})"] = len(findings) * length_s
    short = f"pieces under {length_s:g} s between drop-outs, joins, marked spans and the ends"
    lost[short] = seconds["recorded"] - kept - sum(lost.values())
    largest = sorted(lost.items(), key=lambda each: -each[1])
    parts = [f"{s:.{0 if s >= 10 else 1}f} s in {where}" for where, s in largest if s >= 0.05]
    rest = f"The rest: {'; '.join(parts)}." if parts else ""
    return {"kept": kept, "recorded": seconds["recorded"], "rest": rest}


def _trace(cleaned: Cleaned) -> tuple[Figure, str] | None:
    with collect_notices():  # measuring will say them
        return suppressed_trace(from_mne(cleaned.epochs))


def _signal_unit(cleaned: Cleaned) -> tuple[float, str]:
    if "csd" in cleaned.epochs.get_channel_types():
        return 1e3, "mV/m\N{SUPERSCRIPT TWO}"
    return 1e6, MICROVOLT


def _responses(cleaned: Cleaned, recipe: Recipe) -> Figure:
    assert recipe.pulses
    times_ms, before = cleaned.before
    before = before - np.median(before[:, times_ms < recipe.pulses.cut_ms[0]], axis=1)[:, None]
    scale, unit = _signal_unit(cleaned)
    after = cleaned.epochs.get_data(copy=False).mean(axis=0) * scale
    figure = new_figure(8.5, 5.4)
    panels = figure.subplot_mosaic("pb;aa", width_ratios=(1, 2), height_ratios=(1, 1.2))
    after_ms = cleaned.epochs.times * 1e3
    for key, title, x, y, label, span in (
        ("p", "Before: the pulse", times_ms, before * 1e6, MICROVOLT, (-20, 40)),
        ("b", "Before: enlarged", times_ms, before * 1e6, MICROVOLT, (-200, 600)),
        ("a", "After", after_ms, after, unit, (-400, 700)),
    ):
        shown = (x >= span[0]) & (x <= span[1])
        axes = tidy(panels[key])
        axes.plot(x[shown], y[:, shown].T, color=BLUE if key == "a" else GREY, lw=0.5, alpha=0.7)
        for cut in (*recipe.pulses.cuts_ms, *cleaned.record["pulses"].get("spikes_ms", ())):
            axes.axvspan(*cut, color=ORANGE, alpha=0.25, lw=0)
        axes.set(title=title, xlabel="ms", ylabel=label, xlim=x[shown][[0, -1]])
    late = np.abs(before[:, times_ms > 50]).max(axis=1) * 1e6
    limit = 2 * np.quantile(late, 0.9) + 1
    panels["b"].set_ylim(-limit, limit)
    return figure


def _spectra(cleaned: Cleaned) -> Figure:
    scale, unit = _signal_unit(cleaned)
    after = spectrum_by_second(cleaned.epochs.get_data(copy=False), cleaned.epochs.info["sfreq"])
    figure = new_figure(8.5, 3.2)
    panels = (
        ("Before", cleaned.before, 1e6, MICROVOLT, GREY),
        ("After", after, scale, unit, BLUE),
    )
    both = figure.subplots(1, 2, sharex=True, sharey=unit == MICROVOLT)
    for axes, panel in zip(both, panels, strict=True):
        title, (freqs_hz, power), factor, label, colour = panel
        shared = (freqs_hz > 0) & (freqs_hz < min(cleaned.before[0][-1], after[0][-1]))
        power = power[:, shared] * factor**2
        power = np.maximum(power, np.median(power) / 1e4)  # a flat channel has no logarithm
        tidy(axes).semilogy(freqs_hz[shared], power.T, color=colour, lw=0.5, alpha=0.6)
        axes.set(title=title, xlabel="Hz", ylabel=f"({label})\N{SUPERSCRIPT TWO}/Hz")
        axes.tick_params(labelleft=True)
    return figure


def _channel_map(channels: list[dict[str, Any]], flat: dict[str, np.ndarray]) -> Figure:
    figure = new_figure(2.4, 2.4)
    axes = figure.subplots()
    draw_head(axes)
    axes.plot(*np.array(list(flat.values())).T, ".", color=GREY, ms=3)
    for name in (d["channel"] for d in channels if not d["kept"] and d["channel"] in flat):
        axes.plot(*flat[name], "X", color=VERMILION)
        axes.annotate(plain(name), tuple(flat[name]), (4, 4), textcoords="offset points", size=8)
    return figure
