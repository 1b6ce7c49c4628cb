"""The two rounds of ICA, and TESA's rules for which components are artefacts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pciml.cleaning.filters import MAINS_HZ, apply_filter, mean_spectrum
from pciml.cleaning.ica import fast_ica
from pciml.cleaning.recipe import Filter, FirstIca, Overrule, SecondIca
from pciml.cleaning.rejection import decide, kept_mask
from pciml.errors import notify

# Enough for 64 components many times over; neighbouring samples add little but time.
MAX_SAMPLES = 50_000
# After the evoked muscle, and as long as a response lasts.
EVOKED_MS = (50, 300)
_NO_DRIFT = Filter(band_hz=(1, 1e6))


@dataclass(frozen=True)
class Round:
    """One ICA. Maps are in volts per unit of activation, on ``names``."""

    names: list[str]
    maps: np.ndarray  # channels x components
    averages: np.ndarray  # components x times, the activation averaged over trials
    times_ms: np.ndarray
    decisions: list[dict[str, Any]]


@dataclass(frozen=True)
class Scalp:
    """The channels that maps are judged on: the good ones, and the bad ones rebuilt from them."""

    names: list[str]
    from_good: np.ndarray


def first_round(
    data: np.ndarray,
    times_ms: np.ndarray,
    cut: np.ndarray,
    scalp: Scalp,
    options: FirstIca,
    overrule: Overrule,
    rng: np.random.Generator,
) -> Round:
    """Remove TMS-evoked muscle and decay, in place, from baseline-corrected trials."""
    # Drift would use up the components, so they are fitted on a copy without it.
    steady = data.astype(np.float32)
    apply_filter(steady, _sfreq(times_ms), _NO_DRIFT)
    maps, filters = fast_ica(_samples(steady, ~cut), options.max_components, rng)
    averages = filters @ data.mean(axis=0)
    evoked = np.sum(maps**2, axis=0) * np.sum(averages[:, ~cut] ** 2, axis=1)
    top = np.argsort(-evoked, kind="stable")[: options.n_judged]
    maps, filters, averages = maps[:, top], filters[top], averages[top]

    start, end = options.muscle_window_ms
    window = (times_ms >= start) & (times_ms <= end) & ~cut
    if not window.any():
        notify("The cut covers first_ica.muscle_window_ms, so no evoked muscle can be recognised.")
    ratios = np.abs(averages[:, window]).sum(axis=1) / max(1, window.sum())
    ratios /= np.abs(averages[:, ~cut]).mean(axis=1)
    text = "TMS-evoked muscle or decay: {:.1f} times its mean size at {:g}-{:g} ms"
    found = np.flatnonzero(ratios >= options.muscle_ratio).tolist()
    faults = {index: text.format(ratios[index], start, end) for index in found}
    decisions = _decide("A", faults, {"early_ratio": ratios}, maps.shape[1], overrule)
    _remove(data, maps, filters, decisions)
    return Round(scalp.names, scalp.from_good @ maps, averages, times_ms, decisions)


def second_round(
    data: np.ndarray,
    unfiltered: np.ndarray | None,
    times_ms: np.ndarray,
    cut: np.ndarray,
    scalp: Scalp,
    options: SecondIca,
    overrule: Overrule,
    rng: np.random.Generator,
) -> Round:
    """Remove eyes, persistent muscle and electrode noise, in place, from filtered trials.

    The filter has removed the band that tells muscle, so that rule reads ``unfiltered``.
    """
    maps, filters = fast_ica(_samples(data, ~cut), options.max_components, rng)
    full_maps = scalp.from_good @ maps
    slopes = None
    if unfiltered is not None:
        slopes = spectral_slopes(unfiltered, filters, _sfreq(times_ms), options.muscle_band_hz)
    evoked = evoked_ratios(data, filters, times_ms) if cut.any() else None
    faults, scores = classify(full_maps, scalp.names, slopes, evoked, options)
    decisions = _decide("B", faults, scores, maps.shape[1], overrule)
    averages = filters @ data.mean(axis=0)
    _remove(data, maps, filters, decisions)
    return Round(scalp.names, full_maps, averages, times_ms, decisions)


def classify(
    maps: np.ndarray,
    names: list[str],
    slopes: np.ndarray | None,
    evoked: np.ndarray | None,
    options: SecondIca,
) -> tuple[dict[int, str], dict[str, np.ndarray]]:
    """The first rule that each map (channels x components) meets, and every rule's score."""
    z = stats.zscore(maps, axis=0, ddof=1)
    rows = {name.casefold(): row for row, name in enumerate(names)}
    blink = [rows[name.casefold()] for name in options.blink_channels if name.casefold() in rows]
    sides = [rows[name.casefold()] for name in options.lateral_channels if name.casefold() in rows]
    rules = []
    if blink:
        score = np.abs(z[blink].mean(axis=0))
        rules.append(("blink_z", score, options.blink_z, "blink: z = {score:.1f} over the eyes"))
    else:
        notify("Blinks were not looked for: the recording lacks second_ica.blink_channels.")
    if len(sides) == 2:
        score = np.abs(z[sides]).min(axis=0) * (z[sides].prod(axis=0) < 0)
        text = "lateral eye movement: z = {score:.1f}, opposite at the temples"
        rules.append(("lateral_z", score, options.lateral_z, text))
    else:
        notify(
            "Eye movements were not looked for: the recording lacks second_ica.lateral_channels."
        )
    if slopes is not None:
        text = "persistent muscle: spectral slope {score:.2f}"
        rules.append(("slope", slopes, options.muscle_slope, text))
    text = "electrode noise: z = {score:.1f} at {peak}"
    rules.append(("peak_z", np.abs(z).max(axis=0), options.electrode_z, text))
    if (len(names) - 1) / np.sqrt(len(names)) < options.electrode_z:
        notify(f"With {len(names)} channels, the rules that read a component's map find little.")

    # Muscle tone and a bad contact average out. What does not, and spreads over several
    # electrodes as no discharge does, is a response: in single trials it can pass for either.
    spared = np.zeros(maps.shape[1], dtype=bool)
    if evoked is not None and options.spare_evoked:
        on_one_electrode = np.max(z**2, axis=0) > np.sum(z**2, axis=0) / 2
        spared = (evoked >= options.evoked_ratio) & ~on_one_electrode
    faults: dict[int, str] = {}
    for key, scores, limit, text in rules:
        meets = (scores >= limit) & ~(spared & (key in ("slope", "peak_z")))
        for index in np.flatnonzero(meets).tolist():
            peak = names[np.abs(z[:, index]).argmax()]
            faults.setdefault(index, text.format(score=scores[index], peak=peak))
    every_score = {key: scores for key, scores, _, _ in rules}
    return faults, every_score | ({} if evoked is None else {"evoked_ratio": evoked})


def evoked_ratios(trials: np.ndarray, filters: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
    """The power of each component's average, over what its trials would leave by chance."""
    start, stop = np.searchsorted(times_ms, EVOKED_MS)
    before = trials[..., times_ms < 0].mean(axis=-1, keepdims=True)
    activations = filters @ (trials[..., start:stop] - before)
    chance = activations.var(axis=0).mean(axis=1) / len(trials)
    return np.mean(activations.mean(axis=0) ** 2, axis=1) / (chance + 1e-12)


def spectral_slopes(
    trials: np.ndarray, filters: np.ndarray, sfreq: float, band_hz: tuple[float, float]
) -> np.ndarray:
    """Each component's slope of log power on log frequency, away from the mains."""
    freqs_hz, power = mean_spectrum(filters.astype(trials.dtype) @ trials, sfreq)
    used = (freqs_hz >= band_hz[0]) & (freqs_hz <= band_hz[1])
    used &= np.abs(freqs_hz[:, None] - MAINS_HZ).min(axis=1) > 2.01
    return np.polyfit(np.log(freqs_hz[used]), np.log(power[:, used].T), 1)[0]


def _sfreq(times_ms: np.ndarray) -> float:
    return float(1e3 * (len(times_ms) - 1) / (times_ms[-1] - times_ms[0]))


def _samples(data: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Channels x samples to fit on, each trial without its mean and thinned at its own phase."""
    columns = np.flatnonzero(usable)
    step = -(-len(data) * len(columns) // MAX_SAMPLES)
    thinned = [trial[:, columns[row % step :: step]] for row, trial in enumerate(data)]
    return np.hstack([part - part.mean(axis=1, keepdims=True) for part in thinned], dtype=float)


def _decide(
    letter: str,
    faults: dict[int, str],
    scores: dict[str, np.ndarray],
    count: int,
    overrule: Overrule,
) -> list[dict[str, Any]]:
    drop, keep = (
        [label for label in labels if label.upper().startswith(letter)]
        for labels in (overrule.drop_components, overrule.keep_components)
    )
    decisions = decide("component", [f"{letter}{n + 1}" for n in range(count)], faults, drop, keep)
    for index, decision in enumerate(decisions):
        decision["scores"] = {key: round(float(score[index]), 3) for key, score in scores.items()}
    return decisions


def _remove(
    data: np.ndarray, maps: np.ndarray, filters: np.ndarray, decisions: list[dict[str, Any]]
) -> None:
    """Subtract the dropped components, which leaves what lies outside the fitted ones alone."""
    dropped = ~kept_mask(decisions)
    for trial in data:
        trial -= maps[:, dropped] @ (filters[dropped] @ trial)
