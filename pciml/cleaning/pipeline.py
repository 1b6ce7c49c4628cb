"""A cleaning: read the recording, run the recipe's steps, and make epochs."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml import __version__
from pciml.cleaning.recipe import Recipe, load_recipe
from pciml.cleaning.record import ALGORITHM_VERSION, Cleaned, Evidence
from pciml.cleaning.removal import montage
from pciml.cleaning.removal.ica import one_blas_thread
from pciml.cleaning.review.evidence import component_parts
from pciml.cleaning.review.overrule import Overrule
from pciml.cleaning.step import Work
from pciml.errors import InputError, collect_notices, notify
from pciml.io import (
    Request,
    anonymous,
    by_piece,
    hiding_patient,
    is_simulated,
    measured_channels,
    open_recording,
    recording_kind,
    standardize,
)
from pciml.recordings import write_mark

MARKED_MS = [*range(0, 60, 4), *range(60, 300, 15), *range(300, 601, 50)]


def clean(
    recording: Any,
    *,
    recipe: str | Path | Recipe = "wang2022",
    overrule: Overrule | None = None,
    random_state: int = 0,
) -> Cleaned:
    """Turn a continuous or epoched recording into clean epochs.

    It holds BLAS to one thread, so that results repeat exactly. To clean in several Python
    threads, start them inside ``threadpoolctl.threadpool_limits(1)``.

    Parameters
    ----------
    recording : str, Path, mne.io.Raw or mne.Epochs
        It is not changed. Epochs must have their pulse at 0 ms.
    recipe : str, Path or Recipe
        One of `recipe_names`, a TOML file, or the result of `load_recipe`. "tms" is recommended
        for TMS-EEG, and "clinical" for resting EEG.
    overrule : Overrule, optional
        Your word on channels, trials and components.
    random_state : int
        The seed of ICA and SOUND.

    Returns
    -------
    Cleaned
        The ``epochs``, and the ``record`` of every decision.

    Examples
    --------
    >>> from pciml.cleaning import Overrule, clean, load_recipe
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> raw = simulate_recording(plan_cohort(1)[0], kind="raw", n_trials=30, sfreq=500)
    >>> quick = ["sfreq=250", "first_ica.enabled=false", "second_ica.enabled=false"]
    >>> recipe = load_recipe("wang2022", overrides=quick)
    >>> cleaned = clean(raw, recipe=recipe, overrule=Overrule(drop_trials=[1]))
    >>> cleaned.record["trials"][0]["kept"]
    False
    """
    recipe = recipe if isinstance(recipe, Recipe) else load_recipe(recipe)
    overrule = overrule or Overrule()
    _check_request(recipe, overrule, random_state)
    with collect_notices() as notices, one_blas_thread():
        work = _begin(recording, recipe, overrule, int(random_state))
        with hiding_patient(work.recording.info):
            for name in recipe.order:
                getattr(recipe, name).apply(work)
        cleaned = _finish(work, recipe)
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


def _begin(recording: Any, recipe: Recipe, overrule: Overrule, random_state: int) -> Work:
    """With the channels in a fixed order."""
    if isinstance(recording, str | Path):
        inst = open_recording(Path(recording), Request(), load=False)
    else:
        inst = standardize(recording, load=False)
    if recording_kind(inst) == "average":
        raise InputError(
            "This recording is an average, and cleaning needs the continuous recording or its "
            "single trials. Measure an average without a recipe.",
            "already_averaged",
        )
    unmarked = inst.info.copy()
    unmarked["bads"] = []
    names = measured_channels(unmarked)
    picks = [inst.ch_names.index(name) for name in names]
    info = anonymous(mne.pick_info(inst.info, picks))
    if len(names) < 2 or "csd" in info.get_channel_types():
        raise InputError(
            "Cleaning needs two or more EEG or intracranial channels in volts, not yet turned "
            "into a surface Laplacian.",
            "no_channels",
        )
    # Resting EEG that is filtered to within its own rate is the same whatever that was.
    within = recipe.segments and 2 * (recipe.filter.band_hz or (0, np.inf))[1] < info["sfreq"]
    if info["sfreq"] < recipe.sfreq - 1e-3 and not within:
        notify(
            f"The recording's {info['sfreq']:g} Hz were raised to the recipe's {recipe.sfreq:g} "
            "Hz, which adds no detail: compare it only with recordings made at the same rate."
        )
    record = {
        "format_version": recipe.format_version,
        "pciml_version": __version__,
        "algorithm_version": ALGORITHM_VERSION,
        "random_state": random_state,
        "simulated": is_simulated(inst),
        "recipe": recipe.model_dump(mode="json"),
        "overrule": overrule.model_dump(mode="json"),
        "recorded_sfreq": info["sfreq"],
        "pulses": None,
        "components": [],
    }
    if recipe.reference == "auto":
        record["reference"] = "average" if montage.is_referential_scalp(info) else "recorded"
        recipe = recipe.model_copy(update={"reference": record["reference"]})
    places = zip(names, montage.positions(info), strict=True)
    known = {name: place for name, place in places if np.isfinite(place[0])}
    return Work(recipe, overrule, random_state, inst, picks, info, known, record)


def _finish(work: Work, recipe: Recipe) -> Cleaned:
    info, matrix = work.info, work.to_output
    if work.recipe.reference == "average":
        matrix = matrix - matrix.mean(axis=0)
    elif recipe.reference == "laplacian":
        info, laplacian = montage.laplacian(info)
        matrix = laplacian @ matrix
    if recipe.pulses and work.removed.any():
        work.facts["removed"] = _envelope(matrix @ work.removed, work.times_ms)
    glimpses = work.channel_glimpses, work.trial_glimpses
    evidence = Evidence(*glimpses, work.fingerprints, component_parts(work, matrix), work.times_ms)
    recipe.cutting.finish(work)
    work.record["output_channels"] = list(info.ch_names)
    data = by_piece(lambda trials: matrix @ trials, work.data)
    epochs = _as_epochs(data, work.times_ms, info, work.recipe, work.record["trials"])
    content = recipe.model_dump(mode="json", exclude_none=True)
    if recipe.coil:
        content["coil"]["site"] = ""  # it changes no sample, and must not set two patients apart
    write_mark(epochs, work.facts | {"recipe": content})
    rounds = tuple(section.components for section in work.sections if section.components)
    sections = tuple(work.sections)
    return Cleaned(epochs, work.record, work.before, rounds, work.positions, sections, evidence)


def _envelope(removed: np.ndarray, times_ms: np.ndarray) -> dict[str, list[float]]:
    """The RMS over channels, briefly enough for the mark."""
    sizes = np.interp(MARKED_MS, times_ms, np.sqrt(np.mean(removed**2, axis=0)))
    return {"times_ms": MARKED_MS, "rms": [float(f"{size:.2g}") for size in sizes]}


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
