"""Removing the artefacts that are locked to the pulse, by a fit of their shapes to the average."""

from typing import Literal

import numpy as np

from pciml.cleaning.record import Round, Section
from pciml.cleaning.removal import locked_shapes as shapes
from pciml.cleaning.removal.expected_eeg import ExpectedEeg
from pciml.cleaning.removal.locked_fit import ArtefactReadout, ShapeSelection
from pciml.cleaning.removal.scalp import Scalp
from pciml.cleaning.state import TrialSet
from pciml.errors import notify

Kind = Literal["decay", "muscle", "blink"]
N_ROUNDS = 4
MOST_SHOWN = 4


def remove_locked(state: TrialSet, kinds: tuple[Kind, ...], key: str, title: str) -> TrialSet:
    state.require_background(key)
    average = 1e6 * state.data.mean(axis=0)
    readout = _fit(state, average, kinds)
    centring = np.eye(len(average)) - 1 / len(average)
    state = state.transform(lambda trial: centring @ (trial - readout.artefact(trial)))
    # The first fill leant on what is now gone.
    state.axis.fill_cuts(state.data)

    removed = {kind: readout.artefact(average, kind) * ~state.axis.cut for kind in kinds}
    peaks = {kind: round(float(np.abs(part).max()), 1) for kind, part in removed.items()}
    listed = ", ".join(f"{kind} up to {uv:.0f} \N{MICRO SIGN}V" for kind, uv in peaks.items())
    sentence = f"Fitted to the average, and removed from every trial: {listed}."
    section = Section(title, (sentence,), _principal_components(state, removed))
    return state.logged(section, record={key: {"peak_uv": peaks}})


def _fit(state: TrialSet, average: np.ndarray, kinds: tuple[Kind, ...]) -> ArtefactReadout:
    times_ms, scalp = state.axis.times_ms, Scalp.of(state.montage.positions, state.montage.names)
    eeg = ExpectedEeg.of(state.data, times_ms, state.axis.cut, scalp)
    families = []
    if "decay" in kinds:
        families.append(shapes.decays(len(average), times_ms))
    if "muscle" in kinds:
        families.append(shapes.muscles(average, times_ms, eeg))
    known = None
    if "blink" in kinds and scalp and len(scalp.forehead):
        maps = np.array([*state.removed.blink_maps, scalp.eye_maps[-1]])
        known = shapes.blink_courses(maps, times_ms)
        families.append(known)
    elif "blink" in kinds:
        notify(
            "Blinks that the pulse evokes were not fitted: no good electrode is on the forehead."
        )

    fit = ShapeSelection(average, eeg)
    readout = fit.refine(families)
    for _ in range(N_ROUNDS - 1):
        eyes = []
        if known and scalp:
            rest = average - readout.artefact(average, "decay", "muscle")
            eyes = [shapes.blink_maps(rest, known, scalp, eeg)]
        readout = fit.refine(families + eyes)
    return readout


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
                label = f"{kind[0]}{number}"
                decisions.append(
                    {"component": label, "kept": False, "finding": finding, "overruled": False}
                )
    return state.shown(np.transpose(maps), np.array(courses), decisions) if maps else None
