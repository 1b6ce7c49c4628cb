"""What the reader of a cleaning's page clicks: a tile for each channel, trial and component."""

import base64
import io
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.image import imsave

from pciml.cleaning import INCOMPLETE, Cleaned, Evidence, Round
from pciml.io import mean_trial
from pciml.reporting.figures.drawing import MICROVOLT
from pciml.reporting.figures.scalp import map_images
from pciml.reporting.figures.thumbnails import around_pulse, path

# Beyond this, as in a day's EEG, only what the rules found fault with gets a picture.
MOST_PICTURES = 600
HEIGHT_IN_USUAL_PEAKS = 2.5
AVERAGE_MS, AVERAGE_POINTS = (-200, 500), 251


def signal_tiles(record: dict[str, Any], evidence: Evidence | None, kind: str) -> dict[str, Any]:
    """Make a tile for each channel or for each trial, all on one scale."""
    glimpses = getattr(evidence, f"{kind}s", {})
    peaks = {label: np.abs(glimpse.trace_uv).max() for label, glimpse in glimpses.items()}
    limit = float(f"{HEIGHT_IN_USUAL_PEAKS * np.median([*peaks.values()] or 0):.2g}") or 1
    tiles = []
    for decision in record.get(f"{kind}s", ()):
        label = decision[kind]
        tile = _tile(decision, kind, fixed=decision["finding"] in INCOMPLETE)
        if label in glimpses:
            tile["note"] = f"{peaks[label]:.0f} {MICROVOLT}, {glimpses[label].where}"
            if len(glimpses) <= MOST_PICTURES or decision["finding"]:
                tile["line"] = path(glimpses[label].trace_uv / limit)
        tiles.append(tile)
    return {"tiles": tiles, "limit": f"{limit:g} {MICROVOLT}"}


def component_tiles(
    cleaned: Cleaned, found: Round | None, flat: dict[str, np.ndarray]
) -> list[dict[str, Any]]:
    """Make a tile for each component. Only those of an ICA can be overruled."""
    if found is None:
        return []
    choosable = {decision["component"] for decision in cleaned.record["components"]}
    images, tiles = _map_images(found, flat), []
    for index, decision in enumerate(found.decisions):
        tile = _tile(decision, "component", fixed=decision["component"] not in choosable)
        weights = found.maps[:, index]
        peak = np.abs(weights).max()
        if images is None:
            tile["weights"] = path(weights / peak)
        else:
            tile["map"] = _png(images[..., index] / peak)
        if cleaned.record["pulses"]:
            course = found.averages[index]
            tile["line"] = path(around_pulse(course, found.times_ms))
            size = np.abs(course).max() * peak * 1e6
            tile["note"] = f"{size:.{0 if size >= 10 else 1}f} {MICROVOLT}"
        tiles.append(tile)
    return tiles


def _tile(decision: dict[str, Any], kind: str, *, fixed: bool) -> dict[str, Any]:
    blank = dict.fromkeys(("note", "line", "map", "weights"), "")
    return decision | blank | {"kind": kind, "label": decision[kind], "fixed": fixed}


def _map_images(found: Round, flat: dict[str, np.ndarray]) -> np.ndarray | None:
    """Rows x columns x components, NaN outside the head; None without positions."""
    rows = [row for row, name in enumerate(found.names) if name in flat]
    if len(rows) < max(4, len(found.names) / 2):
        return None
    return map_images(np.array([flat[found.names[row]] for row in rows]), found.maps[rows])


def _png(image: np.ndarray) -> str:
    stepped = np.round(image * 10) / 10  # contours, which also pack to a third
    return _encoded(stepped.tobytes(), len(stepped))


@lru_cache(maxsize=128)  # a review draws the same maps after most clicks
def _encoded(values: bytes, n_rows: int) -> str:
    file, stepped = io.BytesIO(), np.frombuffer(values).reshape(n_rows, -1)
    imsave(file, stepped, vmin=-1, vmax=1, cmap="RdBu_r", format="png", origin="lower")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def average_lines(cleaned: Cleaned, scale: float, unit: str) -> dict[str, Any]:
    """Draw the average for the panel that stays in sight while a reviewer chooses."""
    times_ms = cleaned.epochs.times * 1e3
    first, last = np.clip(AVERAGE_MS, times_ms[0], times_ms[-1])
    shown_ms = np.linspace(first, last, AVERAGE_POINTS)
    average = mean_trial(cleaned.epochs.get_data(copy=False)) * scale
    peak = np.abs(average[:, (times_ms >= first) & (times_ms <= last)]).max() or 1
    across, lines = np.linspace(0, 1000, AVERAGE_POINTS).round(), {}
    for name, line in zip(cleaned.epochs.ch_names, average, strict=True):
        points = zip(across, np.interp(shown_ms, times_ms, line) * -50 / peak, strict=True)
        lines[name] = "M" + " ".join(f"{x:.0f} {y:.1f}" for x, y in points)
    hundreds = range(int(first // 100 + 1) * 100, int(last), 100)
    ticks = [(ms, round(100 * (ms - first) / (last - first), 1)) for ms in hundreds]
    return {"lines": lines, "ticks": ticks, "peak": f"{peak:.3g} {unit}"}
