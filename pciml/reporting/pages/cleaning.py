"""The page of one cleaning: the signal before and after, and everything that was dropped."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from pciml.cleaning import Cleaned, Recipe, Section, spectrum_by_second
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


def cleaning_page(
    cleaned: Cleaned, *, name: str, version: str = "", review: Mapping[str, Any] | None = None
) -> str:
    """One offline HTML page about the recording ``name``, on which its reader can overrule.

    ``version`` tells this cleaning from others; ``review`` is its row in the cohort's index.
    """
    record = cleaned.record
    recipe = Recipe.model_validate(record["recipe"])
    flat = flatten(cleaned.positions)
    sections = cleaned.sections or [Section("ICA", components=each) for each in cleaned.rounds]
    return render(
        "cleaning.html",
        title=f"Cleaning of {name}",
        simulated=record["simulated"],
        record=record,
        recipe=recipe,
        recipe_toml=tomli_w.dumps(recipe.model_dump(mode="json", exclude_none=True)),
        scripts=["memory", "navigation", "average", "choices"],
        place={"name": name, "version": version, "index": "index.html"},
        review=review,
        trace=_trace(cleaned) if "suppressed" in (review or {}).get("flags", ()) else None,
        signal=_responses(cleaned, recipe) if recipe.pulses else _spectra(cleaned),
        head=_channel_map(record["channels"], flat) if flat else None,
        channels=tiles.signal_tiles(cleaned, "channel"),
        trials=tiles.signal_tiles(cleaned, "trial"),
        sections=[
            (each, tiles.component_tiles(cleaned, each.components, flat)) for each in sections
        ],
        fingerprints=cleaned.evidence.fingerprints if cleaned.evidence else {},
        average=tiles.live_average(cleaned, *_signal_unit(cleaned)) if recipe.pulses else None,
    )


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
    for axes, panel in zip(figure.subplots(1, 2), panels, strict=True):
        title, (freqs_hz, power), factor, label, colour = panel
        power = power[:, 1:-1] * factor**2
        power = np.maximum(power, np.median(power) / 1e4)  # a flat channel has no logarithm
        tidy(axes).semilogy(freqs_hz[1:-1], power.T, color=colour, lw=0.5, alpha=0.6)
        axes.set(title=title, xlabel="Hz", ylabel=f"({label})\N{SUPERSCRIPT TWO}/Hz")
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
