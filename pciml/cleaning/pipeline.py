"""The steps of a cleaning, in order."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml import __version__
from pciml.cleaning import montage, rejection, residue
from pciml.cleaning.components import Round, Scalp, first_round, second_round
from pciml.cleaning.epoching import Batch, cut_trials
from pciml.cleaning.filters import apply_filter, fill_cuts, in_cuts, mean_spectrum
from pciml.cleaning.ica import one_blas_thread
from pciml.cleaning.mark import write_mark
from pciml.cleaning.recipe import FORMAT_VERSION, Overrule, Recipe, load_recipe
from pciml.cleaning.record import ALGORITHM_VERSION, Cleaned
from pciml.cleaning.rejection import kept_mask
from pciml.errors import InputError, collect_notices, notify
from pciml.io import is_simulated, measured_channels, read_recording, recording_kind, standardize


def clean(
    recording: Any,
    *,
    recipe: str | Path | Recipe = "wang2022",
    overrule: Overrule | None = None,
    random_state: int = 0,
) -> Cleaned:
    """Clean a continuous or epoched recording, given as a path or an MNE object."""
    recipe = recipe if isinstance(recipe, Recipe) else load_recipe(recipe)
    overrule = overrule or Overrule()
    _check_request(recipe, overrule, random_state)
    with collect_notices() as notices, one_blas_thread():
        cleaned = _clean(recording, recipe, overrule, int(random_state))
    cleaned.record["notices"] = notices
    for message in notices:
        notify(message)
    return cleaned


def _check_request(recipe: Recipe, overrule: Overrule, random_state: int) -> None:
    if not isinstance(random_state, int | np.integer) or random_state < 0:
        raise InputError(f"random_state must be a whole number from 0, not {random_state!r}.")
    for label in overrule.drop_components + overrule.keep_components:
        if label[:1].upper() not in recipe.ica_rounds:
            raise InputError(
                f"The overrule names component '{label}', but the recipe has no such ICA round. "
                "Components are A1, A2... in the first round and B1, B2... in the second.",
                "bad_overrule",
            )


def _clean(recording: Any, recipe: Recipe, overrule: Overrule, random_state: int) -> Cleaned:
    batch, info, simulated = _load(recording, recipe)
    recorded = info.ch_names
    places = dict(zip(recorded, montage.positions(info), strict=True))
    channels = rejection.judge_channels(batch, info, recipe, overrule)
    good = kept_mask(channels)
    batch.data = batch.data[:, good]

    present, from_good = montage.interpolation(info, good)
    scalp = Scalp(np.array(recorded)[present].tolist(), from_good)
    if not recipe.interpolate:
        present, from_good = good, np.eye(good.sum())
    elif not present.all():
        left_out = ", ".join(np.array(recorded)[~present])
        notify(f"Bad channels could not be rebuilt without positions and are left out: {left_out}.")
    good_names = np.array(recorded)[good].tolist()
    info = mne.pick_info(info, np.flatnonzero(present))
    info["bads"] = []
    if recipe.reference == "bipolar":
        info, pairs = montage.bipolar(info)
        batch.data, good_names = pairs @ batch.data, info.ch_names
        from_good = np.eye(len(pairs))
        scalp = Scalp(good_names, from_good)

    trials = rejection.judge_trials(batch, good_names, recipe, overrule)
    data = batch.data = batch.data[kept_mask(trials)[batch.rows]]
    times_ms = batch.times_ms
    if recipe.reference == "average":
        data -= data.mean(axis=1, keepdims=True)
    _subtract_baseline(data, times_ms, recipe)
    assert batch.before
    rounds = []
    if recipe.ica_rounds:
        rounds = _remove_components(data, times_ms, info, scalp, recipe, overrule, random_state)
    elif recipe.pulses:
        raw_ms, average = batch.before
        cut = in_cuts(len(raw_ms), _zero(raw_ms), batch.recorded_sfreq, recipe.pulses)
        residue.notice_spikes(average[good], raw_ms, cut)
    if recipe.segments:
        residue.notice_mains(*mean_spectrum(data, recipe.sfreq))

    if recipe.reference == "average":
        from_good = from_good - from_good.mean(axis=0)
    elif recipe.reference == "laplacian":
        info, matrix = montage.laplacian(info)
        from_good = matrix @ from_good
    _subtract_baseline(data, times_ms, recipe)
    if recipe.pulses:
        residue.check_cleaned(data.mean(axis=0), times_ms)
        start, end = recipe.pulses.crop_ms or (-np.inf, np.inf)
        span = (times_ms > start - 1e-6) & (times_ms < end + 1e-6)
        data, times_ms = data[..., span], times_ms[span]

    rebuilt = set(np.array(recorded)[present & ~good])
    for decision in channels:
        decision["interpolated"] = decision["channel"] in rebuilt
    record = {
        "format_version": FORMAT_VERSION,
        "pciml_version": __version__,
        "algorithm_version": ALGORITHM_VERSION,
        "random_state": random_state,
        "simulated": simulated,
        "recipe": recipe.model_dump(mode="json"),
        "overrule": overrule.model_dump(mode="json"),
        "recorded_sfreq": batch.recorded_sfreq,
        "pulses": batch.pulses,
        "channels": channels,
        "output_channels": list(info.ch_names),
        "trials": trials,
        "components": [decision for each in rounds for decision in each.decisions],
    }
    epochs = _as_epochs(from_good @ data, times_ms, info, recipe, trials)
    # Interpolation leaves no trace of the bad channels.
    content = recipe.model_dump(mode="json", exclude_none=True)
    write_mark(epochs, {"n_bad_channels": int(np.sum(~good)), "recipe": content})
    known = {name: place for name, place in places.items() if np.isfinite(place[0])}
    return Cleaned(epochs, record, batch.before, tuple(rounds), known)


def _load(recording: Any, recipe: Recipe) -> tuple[Batch, mne.Info, bool]:
    """The trials, with the channels in a fixed order. The whole recording is freed on return."""
    inst = (
        read_recording(recording) if isinstance(recording, str | Path) else standardize(recording)
    )
    if recording_kind(inst) == "average":
        raise InputError(
            "This recording is an average, and cleaning needs the continuous recording or its "
            "single trials. Measure an average without a recipe.",
            "already_averaged",
        )
    unmarked = inst.info.copy()
    unmarked["bads"] = []
    names = measured_channels(unmarked)
    info = mne.pick_info(inst.info, [inst.ch_names.index(name) for name in names])
    if len(names) < 2 or "csd" in info.get_channel_types():
        raise InputError(
            "Cleaning needs two or more EEG or intracranial channels in volts, not yet turned "
            "into a surface Laplacian.",
            "no_channels",
        )
    if info["sfreq"] < recipe.sfreq - 1e-3:
        notify(
            f"The recording's {info['sfreq']:g} Hz were raised to the recipe's {recipe.sfreq:g} "
            "Hz, which adds no detail: compare it only with recordings made at the same rate."
        )
    # The muscle rules read unfiltered trials, so with ICA the filter has to wait.
    batch = cut_trials(inst, names, recipe, filter_now=not recipe.ica_rounds)
    return batch, info, is_simulated(inst)


def _subtract_baseline(data: np.ndarray, times_ms: np.ndarray, recipe: Recipe) -> None:
    """In place. A resting segment has no baseline: it loses its mean and linear trend."""
    if recipe.pulses:
        start, end = recipe.pulses.baseline_ms
        window = (times_ms > start - 1e-6) & (times_ms < end - 1e-6)
        # A fill bends towards the evoked muscle, and so is no baseline.
        window &= ~in_cuts(len(times_ms), _zero(times_ms), recipe.sfreq, recipe.pulses)
        if not window.any():
            raise InputError("pulses.baseline_ms holds no sample outside the cut.", "bad_window")
        data -= data[..., window].mean(axis=-1, keepdims=True)
    else:
        ramp = times_ms - times_ms.mean()
        for trial in data:
            trial -= trial.mean(axis=1, keepdims=True) + np.outer(
                trial @ ramp / (ramp @ ramp), ramp
            )


def _zero(times_ms: np.ndarray) -> int:
    return int(np.abs(times_ms).argmin())


def _remove_components(
    data: np.ndarray,
    times_ms: np.ndarray,
    info: mne.Info,
    scalp: Scalp,
    recipe: Recipe,
    overrule: Overrule,
    random_state: int,
) -> list[Round]:
    """First ICA, filter and second ICA, in place."""
    rounds = []
    cut = np.zeros(len(times_ms), dtype=bool)
    if recipe.pulses:
        cut = in_cuts(len(times_ms), _zero(times_ms), recipe.sfreq, recipe.pulses)
    if "A" in recipe.ica_rounds:
        assert recipe.first_ica and recipe.pulses
        rng = np.random.default_rng([random_state, 1])
        rounds.append(first_round(data, times_ms, cut, scalp, recipe.first_ica, overrule, rng))
        # The first fill leant on the muscle that is now gone.
        fill_cuts(data, _zero(times_ms), recipe.sfreq, recipe.pulses)
    if recipe.pulses:
        residue.notice_spikes(data.mean(axis=0), times_ms, cut)

    unfiltered = None
    if "B" in recipe.ica_rounds:
        assert recipe.second_ica
        top_hz = min(info["lowpass"], recipe.sfreq / 2)
        if top_hz >= recipe.second_ica.muscle_band_hz[1]:
            unfiltered = data.astype(np.float32)
        else:
            notify(f"Persistent muscle was not looked for: the recording ends at {top_hz:g} Hz.")
    apply_filter(data, recipe.sfreq, recipe.filter)
    if "B" in recipe.ica_rounds:
        assert recipe.second_ica
        rng = np.random.default_rng([random_state, 2])
        options = recipe.second_ica
        rounds.append(second_round(data, unfiltered, times_ms, cut, scalp, options, overrule, rng))
    return rounds


def _as_epochs(
    data: np.ndarray,
    times_ms: np.ndarray,
    info: mne.Info,
    recipe: Recipe,
    trials: list[dict[str, Any]],
) -> mne.EpochsArray:
    low_hz, high_hz = recipe.filter.band_hz or (0, np.inf)
    # MNE offers no public way to state a rate or a filter that was applied outside it.
    with info._unlock():
        info["highpass"] = float(max(info["highpass"], low_hz))
        info["lowpass"] = float(min(info["lowpass"], high_hz, recipe.sfreq / 2))
        info["sfreq"], info["projs"] = float(recipe.sfreq), []
        if recipe.reference in ("average", "bipolar"):
            info["custom_ref_applied"] = mne.io.constants.FIFF.FIFFV_MNE_CUSTOM_REF_ON
    kept = [trial for trial in trials if trial["kept"]]
    samples = [
        trial["trial"] * len(times_ms)
        if trial["onset_ms"] is None
        else round(trial["onset_ms"] * recipe.sfreq / 1e3)
        for trial in kept
    ]
    return mne.EpochsArray(
        data,
        info,
        events=np.array([[sample, 0, 1] for sample in samples]),
        tmin=times_ms[0] / 1e3,
        event_id={"pulse" if recipe.pulses else "segment": 1},
        selection=[trial["trial"] - 1 for trial in kept],
        drop_log=tuple(() if t["kept"] else (t["finding"] or "overruled",) for t in trials),
        verbose="error",
    )
