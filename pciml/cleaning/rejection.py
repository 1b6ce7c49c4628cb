"""Which channels and trials are bad, and the user's last word on them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import mne
import numpy as np

from pciml.cleaning.epoching import INCOMPLETE, Batch
from pciml.cleaning.filters import MAINS_HZ, apply_filter
from pciml.cleaning.recipe import Channels, Filter, Overrule, Recipe, Trials
from pciml.errors import InputError, notify, suggest
from pciml.io import canonical_name

MICROVOLTS = "\N{MICRO SIGN}V"
# Evoked artefacts vary from pulse to pulse, and are no reason to drop a channel or trial.
EVOKED_ARTEFACT_END_MS = 50
UNSTEADY_SHARE = 0.15
_JUDGED = Filter(band_hz=(1, 100), notch_hz=MAINS_HZ)


def background(data: np.ndarray, times_ms: np.ndarray, recipe: Recipe) -> np.ndarray:
    """Trials x channels x times in microvolts, without drift, mains and what pulses evoke."""
    result = np.empty(data.shape, dtype=np.float32)
    for row, trial in enumerate(data):
        result[row] = (trial - trial.mean(axis=1, keepdims=True)) * 1e6
    if recipe.pulses:
        for channel in range(data.shape[1]):
            result[:, channel] -= np.median(result[:, channel], axis=0)
        start, stop = np.searchsorted(times_ms, (recipe.pulses.cut_ms[0], EVOKED_ARTEFACT_END_MS))
        result[..., start:stop] = np.linspace(
            result[..., start], result[..., stop], stop - start, axis=-1
        )
    apply_filter(result, recipe.sfreq, _JUDGED)
    return result


def channel_faults(trials_uv: np.ndarray, options: Channels) -> dict[int, str]:
    """Flat and noisy channels. Medians over trials leave passing faults to `trial_faults`.

    Brain and eyes show on several electrodes, so only what a channel does not share with its
    closest match counts as noise.
    """
    products = np.array([trial @ trial.T for trial in trials_uv], dtype=float) / trials_uv.shape[-1]
    variances = np.einsum("tcc->tc", products) + 1e-12
    shared = products**2 / (variances[:, :, None] * variances[:, None, :])
    shared = np.median(shared, axis=0) * (1 - np.eye(trials_uv.shape[1]))
    sizes = np.sqrt(np.median(variances, axis=0))
    flat = sizes < options.flat_uv
    faults = dict.fromkeys(np.flatnonzero(flat).tolist(), "flat")
    if flat.all():
        return faults
    own = sizes * np.sqrt(np.clip(1 - shared.max(axis=1), 0, 1))
    # The floor is for bridged or noiseless montages, where nearly everything is shared.
    own_ratios = own / max(np.median(own[~flat]), np.median(sizes[~flat]) / 5)
    size_ratios = sizes / np.median(sizes[~flat])
    for channel in np.flatnonzero(~flat).tolist():
        if own_ratios[channel] > options.noisy_ratio:
            faults[channel] = f"noisy: {own_ratios[channel]:.1f} times the usual unshared signal"
        elif size_ratios[channel] > 4 * options.noisy_ratio:
            faults[channel] = f"noisy: {size_ratios[channel]:.0f} times the usual amplitude"
    return faults


def _peaks(
    trials_uv: np.ndarray, names: Sequence[str], *, spare_eyes: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Trials x channels: peaks, their ratio to the channel's usual one, and that without blinks."""
    peaks = np.maximum(trials_uv.max(axis=-1), -trials_uv.min(axis=-1))
    ratios = peaks / np.maximum(np.median(peaks, axis=0), np.median(peaks) / 10 + 1e-9)
    near_eyes = np.array([name.startswith(("Fp", "AF")) or name in ("F7", "F8") for name in names])
    # The eyes never show on one electrode alone.
    second_highest = np.sort(peaks, axis=1)[:, -min(2, len(names)), None]
    return peaks, ratios, np.where(spare_eyes & near_eyes & (peaks < 3 * second_highest), 0, ratios)


def unsteady_channels(
    trials_uv: np.ndarray, names: Sequence[str], options: Trials
) -> dict[int, str]:
    """Channels that would cost many trials which are otherwise good."""
    peaks, ratios, single = _peaks(trials_uv, names, spare_eyes=True)
    outsize = (single > options.one_channel_ratio) | (peaks > options.max_uv)
    otherwise_good = np.median(ratios, axis=1, keepdims=True) <= options.most_channels_ratio
    counts = np.sum(outsize & otherwise_good, axis=0)
    return {
        channel: f"unsteady: outsize peaks in {counts[channel]} of {len(peaks)} trials"
        for channel in np.flatnonzero(counts > max(2, UNSTEADY_SHARE * len(peaks))).tolist()
    }


def trial_faults(
    trials_uv: np.ndarray, names: Sequence[str], options: Trials, *, spare_eyes: bool
) -> dict[int, str]:
    """Trials with an outsize peak. ``spare_eyes`` leaves blinks in, for ICA to remove."""
    peaks, ratios, single = _peaks(trials_uv, names, spare_eyes=spare_eyes)
    faults = {}
    for row in range(len(peaks)):
        if peaks[row].max() > options.max_uv:
            faults[row] = f"{peaks[row].max():.0f} {MICROVOLTS} on {names[peaks[row].argmax()]}"
        elif (most := np.median(ratios[row])) > options.most_channels_ratio:
            faults[row] = f"{most:.1f} times the usual peak on most channels"
        elif (one := single[row].max()) > options.one_channel_ratio:
            faults[row] = f"{one:.1f} times the usual peak on {names[single[row].argmax()]}"
    return faults


def decide(
    what: str,
    labels: Sequence[Any],
    faults: Mapping[int, str],
    drop: Iterable[Any],
    keep: Iterable[Any],
) -> list[dict[str, Any]]:
    """A record entry for each label: the rules' finding, and the outcome after the user's word."""
    dropped, kept = _indices(what, labels, drop), _indices(what, labels, keep)
    if dropped & kept:
        raise InputError(
            f"The overrule both drops and keeps {what} {labels[min(dropped & kept)]}.",
            "bad_overrule",
        )
    return [
        {
            what: label,
            "kept": index in kept or (index not in dropped and index not in faults),
            "finding": faults.get(index),
            "overruled": index in dropped | kept,
        }
        for index, label in enumerate(labels)
    ]


def _indices(what: str, labels: Sequence[Any], wanted: Iterable[Any]) -> set[int]:
    known = {str(label).casefold(): index for index, label in enumerate(labels)}
    indices = set()
    for label in wanted:
        if str(label).casefold() not in known:
            choices = (
                suggest(label, labels)
                if what == "channel"
                else f"There are {labels[0]} to {labels[-1]}."
            )
            raise InputError(
                f"The overrule names {what} {label}, which this recording does not have. {choices}",
                "bad_overrule",
            )
        indices.add(known[str(label).casefold()])
    return indices


def kept_mask(decisions: Sequence[dict[str, Any]]) -> np.ndarray:
    return np.array([decision["kept"] for decision in decisions], dtype=bool)


def summary(decisions: Sequence[dict[str, Any]]) -> str:
    """Why things were dropped, for an error message: each kind of finding with its count."""
    findings = [d["finding"] or "overruled" for d in decisions if not d["kept"]]
    kinds: dict[str, list[str]] = {}
    for text in findings:
        kinds.setdefault(re.sub(r"[-\d.]+| on \S+$", "", text), []).append(text)
    commonest = sorted(kinds.values(), key=len, reverse=True)[:3]
    return "; ".join(f"{len(texts)} such as '{texts[0]}'" for texts in commonest)


def judge_channels(
    batch: Batch, info: mne.Info, recipe: Recipe, overrule: Overrule
) -> list[dict[str, Any]]:
    names, options = info.ch_names, recipe.channels
    trials_uv = background(batch.data, batch.times_ms, recipe)
    faults = unsteady_channels(trials_uv, names, recipe.trials)
    faults |= channel_faults(trials_uv, options)
    faults |= batch.channel_faults
    faults |= {names.index(name): "marked as bad in the file" for name in info["bads"]}
    drop, keep = (
        [name if name in names else canonical_name(name) for name in wanted]
        for wanted in (overrule.drop_channels, overrule.keep_channels)
    )
    decisions = decide("channel", names, faults, drop, keep)
    _refuse_kept_gaps("channel", decisions, batch.channel_faults)
    n_bad = int(np.sum(~kept_mask(decisions)))
    if n_bad > options.max_bad_share * len(names) or len(names) - n_bad < 2:
        raise InputError(
            f"{n_bad} of {len(names)} channels are bad ({summary(decisions)}), which is more than "
            f"channels.max_bad_share ({options.max_bad_share:g}) allows or leaves fewer than two. "
            "Check the recording and its unit; channels that the pulse saturates need a wider "
            "pulses.cut_ms.",
            "too_many_bad_channels",
        )
    if n_bad > options.usual_max_bad:
        notify(f"{n_bad} channels are bad; the usual limit is {options.usual_max_bad}.")
    return decisions


def judge_trials(
    batch: Batch, names: Sequence[str], recipe: Recipe, overrule: Overrule
) -> list[dict[str, Any]]:
    options = recipe.trials
    trials_uv = background(batch.data, batch.times_ms, recipe)
    by_row = trial_faults(trials_uv, names, options, spare_eyes="B" in recipe.ica_rounds)
    faults = {batch.rows[row]: fault for row, fault in by_row.items()} | batch.trial_faults
    numbers = list(range(1, len(batch.onsets_ms) + 1))
    decisions = decide("trial", numbers, faults, overrule.drop_trials, overrule.keep_trials)
    _refuse_kept_gaps("trial", decisions, batch.trial_faults)
    for decision, onset_ms in zip(decisions, batch.onsets_ms, strict=True):
        decision["onset_ms"] = onset_ms
    n_good, unit = int(kept_mask(decisions).sum()), "trials" if recipe.pulses else "segments"
    if n_good < options.min_good:
        dropped = f" Dropped: {summary(decisions)}." if n_good < len(decisions) else ""
        hint = " A jump at one time in all trials belongs in pulses.extra_cuts_ms."
        raise InputError(
            f"Only {n_good} of {len(decisions)} {unit} are good, and trials.min_good asks for "
            f"{options.min_good}.{dropped}{hint if 'jump' in dropped else ''}",
            "too_few_trials",
        )
    if n_good < options.usual_min_good:
        notify(f"Only {n_good} {unit} are good; the usual minimum is {options.usual_min_good}.")
    return decisions


def _refuse_kept_gaps(
    what: str, decisions: Sequence[dict[str, Any]], faults: Mapping[int, str]
) -> None:
    for index, fault in faults.items():
        if decisions[index]["kept"] and fault in INCOMPLETE:
            raise InputError(
                f"The overrule cannot keep {what} {decisions[index][what]}: {fault}.",
                "bad_overrule",
            )
