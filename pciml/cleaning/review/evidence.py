"""What a reader needs to overrule the rules: glimpses of the signal, and each component's part."""

import numpy as np

from pciml import io
from pciml.cleaning.record import Glimpse
from pciml.cleaning.removal.filters import apply_filter
from pciml.cleaning.step import Work

N_BINS = 40
# A channel is judged by how it does in its worse trials, and not by a single accident.
WORSE_SHARE = 0.1


def channel_glimpses(work: Work, trials_uv: np.ndarray) -> dict[str, Glimpse]:
    order = np.argsort(-_peaks(trials_uv), axis=0, kind="stable")
    rows = order[int(WORSE_SHARE * len(order))]
    unit = "trial" if work.recipe.pulses else "segment"
    return {
        name: _glimpse(trials_uv[row, channel], f"{unit} {work.rows[row] + 1}")
        for channel, (name, row) in enumerate(zip(work.info.ch_names, rows, strict=True))
    }


def trial_glimpses(work: Work, trials_uv: np.ndarray) -> dict[int, Glimpse]:
    """By number from 1, each on the channel with its largest peak."""
    channels = _peaks(trials_uv).argmax(axis=1)
    return {
        number + 1: _glimpse(trial[channel], work.names[channel])
        for number, trial, channel in zip(work.rows, io.each(trials_uv), channels, strict=True)
    }


def _peaks(trials_uv: np.ndarray) -> np.ndarray:
    return np.array([np.abs(trial).max(axis=-1) for trial in io.each(trials_uv)])


def _glimpse(trace_uv: np.ndarray, where: str) -> Glimpse:
    edges = np.linspace(0, len(trace_uv), N_BINS, endpoint=False).astype(int)
    ends = [extreme.reduceat(trace_uv, edges) for extreme in (np.minimum, np.maximum)]
    return Glimpse(np.column_stack(ends).ravel(), where)


def component_parts(work: Work, to_epochs: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each component's map on the epochs' channels, and its course on ``work.times_ms``.

    Their product is its part in the final average, as far as the fill, the filter and the baseline
    change that. Any other later step is left out, since it would be fitted anew.
    """
    recipe, parts = work.recipe, {}
    if recipe.pulses is None:
        return {}
    start, end = recipe.pulses.baseline_ms
    baseline = work.window((start, end - 1e-6), "pulses.baseline_ms")
    for name in recipe.order:
        if (letter := getattr(recipe, name).letter) not in work.removable:
            continue
        maps, averages = work.removable[letter]
        courses = averages.copy()
        if name == "first_ica":
            recipe.pulses.fill_cuts(courses, work.zero, recipe.sfreq)
        if "filter" in recipe.order[recipe.order.index(name) :]:
            design = recipe.filter.band_hz, recipe.filter.order, recipe.filter.notch_hz
            apply_filter(courses, recipe.sfreq, *design)
        courses -= courses[:, baseline].mean(axis=1, keepdims=True)
        for number, part in enumerate(zip((to_epochs @ maps).T, courses, strict=True), start=1):
            parts[f"{letter}{number}"] = part
    return parts
