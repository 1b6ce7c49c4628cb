"""Removing the artefacts that are locked to the pulse, by a fit of their shapes to the average."""

from dataclasses import replace
from itertools import compress
from typing import Any, Literal

import numpy as np

from pciml.cleaning.detection.residue import check_not_grown
from pciml.cleaning.record import Round, Section
from pciml.cleaning.removal import locked_shapes as shapes
from pciml.cleaning.removal.bursts import Burst, find_bursts, too_fast_for_bins
from pciml.cleaning.removal.expected_eeg import Bins, ExpectedEeg
from pciml.cleaning.removal.locked_fit import ArtefactReadout, ShapeSelection
from pciml.cleaning.removal.scalp import Scalp
from pciml.cleaning.removal.swings import SwingSearch
from pciml.cleaning.state import TrialSet
from pciml.cleaning.timing import TimeAxis
from pciml.errors import InputError, notify

Kind = Literal["decay", "muscle", "blink", "gaze", "burst", "ringing", "shaking"]
N_ROUNDS = 4
MOST_SHOWN = 4
LETTERS = {"burst": "u"}  # of components on the page, where the first is taken
# A rarer artefact is fitted from the first size on. From the second, an electrode counts as shaken.
LEAST_RARE_UV, LEAST_SHAKEN_UV = 2.5, 8
# Noise lets a sound fit raise the average's power a little.
MOST_ADDED = 1.2


def remove_locked(state: TrialSet, kinds: tuple[Kind, ...], key: str, title: str) -> TrialSet:
    state.require_background(key)
    average = 1e6 * state.data.mean(axis=0)
    bursts = find_bursts(state) if "burst" in kinds else []
    try:
        readout, bins = _fit(state, average, kinds, bursts)
        while len(kinds) > 1 and (invented := _invented(average, readout, kinds, state.axis)):
            notify(f"[{key}] left out {invented}, which it could not tell from the response.")
            kinds = tuple(kind for kind in kinds if kind != invented)
            bursts = bursts if "burst" in kinds else []
            readout, bins = _fit(state, average, kinds, bursts)
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"[{key}] could not tell the artefacts from the response. Look for an artefact in the "
            "raw average, and widen pulses.cut_ms, add to pulses.extra_cuts_ms, or drop the "
            "channels with it.",
            "pulse_artefact",
        ) from error
    _check_not_added(average, average - readout.artefact(average), state.axis, key)
    centring = np.eye(len(average)) - 1 / len(average)
    state = state.transform(lambda trial: centring @ (trial - readout.artefact(trial)))
    if bursts:
        fast = too_fast_for_bins(bursts, bins, state.axis.cut)
        state = state.transform(lambda trial: trial - fast(trial))
    # The first fill leant on what is now gone.
    state.axis.fill_cuts(state.data)

    removed = {kind: readout.artefact(average, kind) * ~state.axis.cut for kind in kinds}
    peaks = {kind: round(float(np.abs(part).max()), 1) for kind, part in removed.items()}
    listed = ", ".join(
        f"{kind} up to {uv:.0f} \N{MICRO SIGN}V" for kind, uv in peaks.items() if uv >= 0.5
    )
    sentence = f"Fitted to the average, and removed from every trial: {listed or 'nothing'}."
    section = Section(title, (sentence,), _principal_components(state, removed))
    found: dict[str, Any] = {"peak_uv": peaks}
    if "shaking" not in kinds:
        return state.logged(section, record={key: found})
    shaken = np.abs(removed["shaking"]).max(axis=1) > LEAST_SHAKEN_UV
    found["shaken"] = list(compress(state.montage.names, shaken))
    return state.logged(section, record={key: found}, facts={"shaken": found["shaken"]})


def _invented(
    average_uv: np.ndarray, readout: ArtefactReadout, kinds: tuple[Kind, ...], axis: TimeAxis
) -> Kind | None:
    """The kind whose removal raises the power, as it cannot if that artefact was there."""

    def power(uv: np.ndarray) -> float:
        return float(uv[:, (axis.times_ms > 0) & ~axis.cut].var(axis=0).sum())

    left = average_uv - readout.artefact(average_uv)
    if_kept = {kind: power(left + readout.artefact(average_uv, kind)) for kind in kinds}
    worst = min(kinds, key=if_kept.__getitem__)
    # A decay or a muscle that grows has met an artefact that no kind fits, and that is refused.
    if worst in ("blink", "gaze", "shaking") and power(left) > MOST_ADDED * power(average_uv):
        return worst
    # Single electrodes' swings can take any shape, so they must help even beside a large artefact.
    return "shaking" if if_kept.get("shaking", np.inf) < power(left) else None


def _check_not_added(given_uv: np.ndarray, left_uv: np.ndarray, axis: TimeAxis, key: str) -> None:
    """Check from each of several times on, or a large early artefact would hide a late growth."""
    for start_ms in (0, 30, 60):
        later = (axis.times_ms > start_ms) & ~axis.cut
        if later.any():
            left, given = (1e-6 * (uv - uv.mean(axis=0))[:, later] for uv in (left_uv, given_uv))
            check_not_grown(left, given, f"[{key}]")


def _fit(
    state: TrialSet, average: np.ndarray, kinds: tuple[Kind, ...], bursts: list[Burst]
) -> tuple[ArtefactReadout, Bins]:
    times_ms, scalp = state.axis.times_ms, Scalp.of(state.montage.positions, state.montage.names)
    eeg = ExpectedEeg.of(state.data, times_ms, state.axis.cut, scalp, to_edges="burst" in kinds)
    blinks = gaze = None
    if "blink" in kinds and scalp and len(scalp.forehead):
        maps = np.array([*state.removed.blink_maps, scalp.eye_maps[-1]])
        blinks = shapes.blink_courses(maps, times_ms)
    elif "blink" in kinds:
        notify(
            "Blinks that the pulse evokes were not fitted: no good electrode is on the forehead."
        )
    if "gaze" in kinds and scalp and min(-times_ms[0], times_ms[-1]) > shapes.GAZE_MS[0] + 50:
        gaze = shapes.gaze_courses(state.data, scalp, eeg)
    elif "gaze" in kinds:
        lacking = "the epochs are too short" if scalp else "too few channels have a position"
        notify(f"Sideways eye movements were not fitted: {lacking}.")
    rare = [shapes.burst(burst, times_ms, eeg) for burst in bursts]
    swings, steady = _swings(state, average, kinds, [*rare, *filter(None, (blinks, gaze))], eeg)
    rare += swings
    decays = shapes.decays(len(average), times_ms)
    families = [decays if "decay" in kinds else replace(decays, maps=decays.maps[:0])]
    # Swings are fast too, and must not pass for muscles.
    families += [shapes.muscles(steady, times_ms, eeg)] if "muscle" in kinds else []
    families += [blinks] if blinks else []
    if rare or gaze:
        # Offered for nothing, shapes take from the response. So a first fit tells which are needed.
        fit = ShapeSelection(average, eeg)
        readout = fit.refine([*families, *rare, *filter(None, [gaze])])
        families += [each for each in rare if fit.size(each) > LEAST_RARE_UV]
        if scalp and not shapes.looks_aside(readout.without(average, but="gaze"), scalp, eeg):
            gaze = None
        families += [gaze] if gaze else []

    fit = ShapeSelection(average, eeg)
    readout = fit.refine(families)
    for _ in range(N_ROUNDS - 1):
        eyes = []
        if blinks and scalp:
            eyes.append(
                shapes.blink_maps(readout.without(average, but="blink"), blinks, scalp, eeg)
            )
        if gaze and scalp:
            eyes.append(shapes.gaze_maps(readout.without(average, but="gaze"), gaze, scalp, eeg))
        readout = fit.refine(families + eyes)
    return readout, eeg.bins


def _swings(
    state: TrialSet,
    average: np.ndarray,
    kinds: tuple[Kind, ...],
    others: list[shapes.Shapes],
    eeg: ExpectedEeg,
) -> tuple[list[shapes.Shapes], np.ndarray]:
    """Return the shapes of ringing and of shaken electrodes, and the average without them."""
    times_ms, found = state.axis.times_ms, []
    searches = SwingSearch.all_of(times_ms, state.axis.cut)
    for search in searches if "ringing" in kinds else ():
        swings, average = search.ringing(average)
        found += [shapes.swing("ringing", swing, times_ms, eeg) for swing in swings]
    if "shaking" in kinds and searches:
        covariance = eeg.brain_in_space + 100 * sum(each.maps.T @ each.maps for each in others)
        (swings, average), *later = [search.shaking(average, covariance) for search in searches]
        swings += [new for more, _ in later for new in more if not any(map(new.is_like, swings))]
        found += [shapes.swing("shaking", swing, times_ms, eeg) for swing in swings]
    return found, average


def _principal_components(state: TrialSet, removed_uv: dict[Kind, np.ndarray]) -> Round | None:
    """Show each kind's principal components that reach 1 uV and a twentieth of its peak."""
    maps, courses, decisions = [], [], []
    for kind, part in removed_uv.items():
        for number, axis in enumerate(np.linalg.eigh(part @ part.T)[1].T[::-1][:MOST_SHOWN], 1):
            peak_uv = np.abs(axis).max() * np.abs(axis @ part).max()
            if peak_uv > max(1, np.abs(part).max() / 20):
                maps.append(axis * np.sign(axis[np.abs(axis).argmax()]))
                courses.append(1e-6 * maps[-1] @ part)
                finding = f"{kind}: up to {peak_uv:.0f} \N{MICRO SIGN}V"
                label = f"{LETTERS.get(kind, kind[0])}{number}"
                decisions.append(
                    {"component": label, "kept": False, "finding": finding, "overruled": False}
                )
    return state.shown(np.transpose(maps), np.array(courses), decisions) if maps else None
