"""The page of one cleaning: the signal before and after, and everything that was dropped."""

import json
from typing import Any

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from pciml.cleaning import Cleaned, Recipe, Round, Section, mean_spectrum
from pciml.reporting.page import BLUE, GREY, ORANGE, VERMILION, new_figure, plain, render, tidy
from pciml.reporting.scalp import draw_head, flatten, map_images

MICROVOLTS = "\N{MICRO SIGN}V"
SHOWN_MS = (-100, 400)


def cleaning_page(cleaned: Cleaned, *, name: str) -> str:
    """One offline HTML page about the recording ``name``."""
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
        table_name=json.dumps(name, ensure_ascii=False),
        signal=_responses(cleaned, recipe) if recipe.pulses else _spectra(cleaned),
        head=_channel_map(record["channels"], flat) if flat else None,
        strip=_trial_strip(record["trials"], "Trial" if recipe.pulses else "Segment"),
        sections=[
            (each, each.components and _round(each.components, flat, evoked=bool(recipe.pulses)))
            for each in sections
        ],
    )


def _signal_unit(cleaned: Cleaned) -> tuple[float, str]:
    if "csd" in cleaned.epochs.get_channel_types():
        return 1e3, "mV/m\N{SUPERSCRIPT TWO}"
    return 1e6, MICROVOLTS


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
        ("p", "Before: the pulse", times_ms, before * 1e6, MICROVOLTS, (-20, 40)),
        ("b", "Before: enlarged", times_ms, before * 1e6, MICROVOLTS, (-200, 600)),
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
    after = mean_spectrum(cleaned.epochs.get_data(copy=False), cleaned.epochs.info["sfreq"])
    figure = new_figure(8.5, 3.2)
    panels = (
        ("Before", cleaned.before, 1e6, MICROVOLTS, GREY),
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


def _trial_strip(trials: list[dict[str, Any]], label: str) -> Figure:
    figure = new_figure(8.5, 0.95)
    axes = figure.subplots()
    kept = np.array([trial["kept"] for trial in trials])
    colours = [BLUE if each else VERMILION for each in kept]
    axes.bar(np.arange(1, len(kept) + 1), np.where(kept, 0.5, 1), color=colours)
    axes.set(xlabel=label, yticks=[], xlim=(0.4, len(kept) + 0.6))
    axes.locator_params(axis="x", integer=True)
    axes.spines[["top", "right", "left"]].set_visible(False)
    return figure


def _round(ica: Round, flat: dict[str, np.ndarray], *, evoked: bool) -> dict[str, Any]:
    images = _map_images(ica, flat)
    dropped = [index for index, decision in enumerate(ica.decisions) if not decision["kept"]]
    kept = [index for index, decision in enumerate(ica.decisions) if decision["kept"]]
    return {
        "decisions": ica.decisions,
        "dropped": _components(ica, images, dropped, evoked, 4) if dropped else None,
        "kept": _components(ica, images, kept, evoked, 6) if kept else None,
    }


def _map_images(ica: Round, flat: dict[str, np.ndarray]) -> np.ndarray | None:
    """Rows x columns x components, NaN outside the head; None without positions."""
    rows = [row for row, name in enumerate(ica.names) if name in flat]
    if len(rows) < max(4, len(ica.names) / 2):
        return None
    return map_images(np.array([flat[ica.names[row]] for row in rows]), ica.maps[rows])


def _components(
    ica: Round, images: np.ndarray | None, indices: list[int], evoked: bool, columns: int
) -> Figure:
    """Each component's map, and under it its part in the average at its strongest channel.

    All are drawn into one set of axes, which is many times faster than a pair for each.
    """
    n_rows, height = -(-len(indices) // columns), 3.9 if evoked else 2.9
    width = 4.6 if columns < 6 else 3.0
    figure = new_figure(8.5, 8.5 * n_rows * height / (columns * width))
    axes = figure.add_axes((0, 0, 1, 1))
    shown = (ica.times_ms >= SHOWN_MS[0]) & (ica.times_ms <= SHOWN_MS[1])
    along = (ica.times_ms[shown] - SHOWN_MS[0]) / (SHOWN_MS[1] - SHOWN_MS[0]) * 2.4 - 1.2
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 60))
    outline = np.r_[circle, np.nan, -0.12 + 0.99j, 1.12j, 0.12 + 0.99j]
    for place, index in enumerate(indices):
        x, y = width * (place % columns + 0.5), -height * (place // columns) - 1.6
        weights = ica.maps[:, index]
        peak = np.abs(weights).max()
        if images is None:
            across = x + np.linspace(-1.2, 1.2, len(weights))
            axes.vlines(across, y, y + weights / peak, color=BLUE, lw=1)
        else:
            extent = (x - 1, x + 1, y - 1, y + 1)
            image = images[..., index] / peak
            axes.imshow(image, "RdBu_r", vmin=-1, vmax=1, origin="lower", extent=extent)
            axes.plot(x + outline.real, y + outline.imag, color="black", lw=0.7)
        decision = ica.decisions[index]
        title = decision["component"]
        if not decision["kept"]:
            title += " " + (decision["finding"] or "overruled").partition(":")[0].replace(
                "TMS-evoked ", ""
            )
        axes.text(x, y + 1.25, title, ha="center", size=9)
        if evoked:
            course = ica.averages[index, shown] * peak * 1e6
            size = np.abs(course).max() + 1e-12
            axes.plot(x + along, y - 1.5 + 0.35 * course / size, color=GREY, lw=0.7)
            axes.plot(
                [x + np.interp(0, ica.times_ms[shown], along)] * 2,
                [y - 1.9, y - 1.1],
                ORANGE,
                lw=0.6,
            )
            label = f"{size:.{0 if size >= 10 else 1}f} {MICROVOLTS}"
            axes.text(x + 1.2, y - 2.1, label, ha="right", size=7, color=GREY)
    axes.set(xlim=(0, columns * width), ylim=(-n_rows * height, 0))
    axes.set_axis_off()
    figure.set_layout_engine("none")
    return figure
