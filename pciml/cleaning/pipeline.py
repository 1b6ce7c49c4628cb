"""A cleaning: read the recording, run the recipe's steps, and make epochs."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml import __version__
from pciml.cleaning.recipe import Recipe, load_recipe
from pciml.cleaning.record import ALGORITHM_VERSION, Cleaned
from pciml.cleaning.removal import montage
from pciml.cleaning.removal.ica import one_blas_thread
from pciml.cleaning.review.overrule import Overrule
from pciml.cleaning.state import Log, OpenRecording, TrialSet
from pciml.cleaning.step import Context, Step, TrialLimits
from pciml.cleaning.steps.blinks import Blinks
from pciml.cleaning.steps.closing import Closing
from pciml.cleaning.steps.joint_fit import JointFit
from pciml.cleaning.steps.resampling import Resampling
from pciml.cleaning.steps.second_opinion import Comparison, SecondOpinion
from pciml.errors import InputError, collect_notices, notify
from pciml.io import (
    Request,
    anonymous,
    by_slice,
    copy_channel_notes,
    hiding_patient,
    is_simulated,
    measured_channels,
    open_recording,
    recording_kind,
    standardize,
    without_reference,
)
from pciml.recordings import write_stamp

STAMPED_MS = [*range(0, 60, 4), *range(60, 300, 15), *range(300, 601, 50)]
REJECTED = "A reviewer rejected this recording, so it has no result."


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
    overrule = overrule or Overrule()
    recipe = own_recipe(recipe if isinstance(recipe, Recipe) else load_recipe(recipe), overrule)
    check_request(recipe, overrule, random_state)
    with collect_notices() as notices, one_blas_thread():
        state: Any = begin(recording, recipe, int(random_state))
        context = context_for(state, recipe, overrule)
        with hiding_patient(state.inst.info):
            for step in steps_of(recipe):
                state = step.run(state, context, in_place=True)
        cleaned = finish(state, recipe, context)
    cleaned.record["notices"] = notices
    for message in notices:
        notify(message)
    return cleaned


def own_recipe(recipe: Recipe, overrule: Overrule) -> Recipe:
    """Give the recipe with the recording's own settings."""
    if not overrule.recipe_set:
        return recipe
    content = recipe.model_dump(mode="json", exclude_none=True)
    return load_recipe(content, overrides=overrule.recipe_set)


def check_request(recipe: Recipe, overrule: Overrule, random_state: int) -> None:
    if overrule.rejected:
        raise InputError(REJECTED, "rejected")
    if not isinstance(random_state, int | np.integer) or random_state < 0:
        raise InputError(f"random_state must be a whole number from 0, not {random_state!r}.")
    for label in overrule.drop_components + overrule.keep_components:
        if label[:1].upper() not in recipe.ica_rounds:
            raise InputError(
                f"The overrule names component '{label}', but the recipe has no such ICA round. "
                "Components are A1, A2... in the first round and B1, B2... in the second.",
                "bad_overrule",
            )


def steps_of(recipe: Recipe) -> list[Step]:
    """List the recipe's steps in their order, with those that no recipe names."""
    steps = [getattr(recipe, name) for name in recipe.order]
    segment_ms = recipe.segments.length_ms if recipe.segments else None
    resampling = Resampling(sfreq=recipe.sfreq, segment_ms=segment_ms)
    steps.insert(recipe.order.index("channels"), resampling)
    steps.append(Closing(filtered_first=recipe.filters_first))
    on_scalp = recipe.pulses and recipe.reference in ("average", "laplacian")
    if on_scalp and recipe.ica_rounds and not (recipe.filters_first or "joint_fit" in recipe.order):
        # The rarer artefacts are left out of this fit, which halves its cost.
        other = SecondOpinion(steps=(Blinks(), JointFit(), recipe.filter))
        steps.insert(steps.index(recipe.trials) + 1, other)
        steps.append(Comparison())
    return steps


def context_for(source: OpenRecording, recipe: Recipe, overrule: Overrule) -> Context:
    """Gather what a step may know of the other steps and of the whole cleaning."""
    steps, record = [getattr(recipe, name) for name in recipe.order], source.log.record
    return Context(
        overrule=_in_own_names(overrule, source),
        random_state=record["random_state"],
        reference=record.get("reference", recipe.reference),
        interpolate=recipe.interpolate,
        trial_limits=TrialLimits(**recipe.trials.model_dump(exclude={"usual_min_good"})),
        spare_blinks=any(step.removes_blinks for step in steps),
        keep_unfiltered=any(s.reads_unfiltered for s in steps[recipe.order.index("filter") :]),
        identity={k: v for k, v in record["recipe"].items() if k not in ("name", "coil")},
    )


def _in_own_names(overrule: Overrule, source: OpenRecording) -> Overrule:
    """Let an overrule name a channel with its reference, or drop one that is no EEG anyway."""
    unmeasured = set(source.inst.ch_names) - set(source.info.ch_names)
    named = {
        "drop_channels": [name for name in overrule.drop_channels if name not in unmeasured],
        "keep_channels": overrule.keep_channels,
    }
    own = {key: tuple(without_reference(n, source.info) for n in named[key]) for key in named}
    return overrule.model_copy(update=own)


def begin(recording: Any, recipe: Recipe, random_state: int) -> OpenRecording:
    """Open the recording, with its measured channels in a fixed order, and start the record."""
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
    copy_channel_notes(inst.info, info)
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
        "overrule": None,  # set by `finish`, as a kept state can go on under another one
        "recorded_sfreq": info["sfreq"],
        "pulses": None,
        "components": [],
    }
    if recipe.reference == "auto":
        record["reference"] = "average" if montage.is_referential_scalp(info) else "recorded"
    return OpenRecording(Log(record), inst, picks, info)


def finish(state: TrialSet, recipe: Recipe, context: Context) -> Cleaned:
    """Turn the last state into stamped epochs, in the recipe's reference and span."""
    log, times_ms = state.log, state.axis.times_ms
    info, matrix = state.montage.info.copy(), state.montage.to_output
    if context.reference == "average":
        matrix = matrix - matrix.mean(axis=0)
    elif context.reference == "laplacian":
        info, laplacian = montage.laplacian(info)
        matrix = laplacian @ matrix
    facts = dict(log.facts)
    if recipe.pulses and np.any(state.removed.average):
        facts["removed"] = _envelope(matrix @ np.asarray(state.removed.average), times_ms)
    facts["recipe"] = recipe.model_dump(mode="json", exclude_none=True)
    if recipe.coil:
        facts["recipe"]["coil"]["site"] = ""  # it changes no sample, so it must not part patients
    if coil := log.record.get("coil"):
        facts["coil"] = {key: coil[key] for key in ("site", "estimated")}
    overrule = context.overrule.model_dump(mode="json")
    record = log.record | {"overrule": overrule, "output_channels": list(info.ch_names)}
    start, end = (recipe.pulses and recipe.pulses.crop_ms) or (-np.inf, np.inf)
    span = slice(*np.searchsorted(times_ms, (start - 1e-6, end + 1e-6)))
    data = by_slice(lambda trials: matrix @ trials[..., span], state.data)
    epochs = _as_epochs(data, times_ms[span], info, recipe, context.reference, log.record["trials"])
    write_stamp(epochs, facts)
    rounds = tuple(section.components for section in log.sections if section.components)
    before, positions = state.screening.before, state.montage.positions
    return Cleaned(epochs, record, before, rounds, positions, log.sections, log.evidence())


def _envelope(removed: np.ndarray, times_ms: np.ndarray) -> dict[str, list[float]]:
    """Return the RMS over channels, at few enough times and digits to fit in the stamp."""
    sizes = np.interp(STAMPED_MS, times_ms, np.sqrt(np.mean(removed**2, axis=0)))
    return {"times_ms": STAMPED_MS, "rms": [float(f"{size:.2g}") for size in sizes]}


def _as_epochs(
    data: np.ndarray,
    times_ms: np.ndarray,
    info: mne.Info,
    recipe: Recipe,
    reference: str,
    trials: list[dict[str, Any]],
) -> mne.EpochsArray:
    low_hz, high_hz = recipe.filter.band_hz or (0, np.inf)
    # MNE offers no public way to state a rate or a filter that was applied outside it.
    with info._unlock():
        info["highpass"] = float(max(info["highpass"], low_hz))
        info["lowpass"] = float(min(info["lowpass"], high_hz, recipe.sfreq / 2))
        info["sfreq"], info["projs"] = float(recipe.sfreq), []
        if reference in ("average", "bipolar"):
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
