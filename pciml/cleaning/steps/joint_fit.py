"""Decay, muscle and blinks that the pulse evokes, fitted together and taken from every trial.

Unlike ICA, this does not need an artefact to vary between trials.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pciml.cleaning.record import Round, Section
from pciml.cleaning.removal import locked_shapes as shapes
from pciml.cleaning.removal.locked_fit import Estimator, Fit
from pciml.cleaning.removal.locked_model import Model
from pciml.cleaning.removal.scalp import Scalp
from pciml.cleaning.step import Step, Work
from pciml.errors import notify

Kind = Literal["decay", "muscle", "blink"]
N_ROUNDS = 4
MOST_SHOWN = 4


class JointFit(Step):
    needs_pulses = needs_scalp = True

    enabled: bool = True
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] = ("decay", "muscle", "blink")

    def apply(self, work: Work) -> None:
        remove_locked(work, self.kinds, "joint_fit", "Artefacts that follow the pulse")


def remove_locked(work: Work, kinds: tuple[Kind, ...], key: str, title: str) -> None:
    work.require_background(key)
    average = 1e6 * work.data.mean(axis=0)
    estimator = _fit(work, average, kinds)
    centring = np.eye(len(average)) - 1 / len(average)
    work.transform(lambda trial: centring @ (trial - estimator.artefact(trial)))
    # The first fill leant on what is now gone.
    assert work.recipe.pulses
    work.recipe.pulses.fill_cuts(work.data, work.zero, work.recipe.sfreq)

    removed = {kind: estimator.artefact(average, kind) * ~work.cut for kind in kinds}
    peaks = {kind: round(float(np.abs(part).max()), 1) for kind, part in removed.items()}
    work.record[key] = {"peak_uv": peaks}
    listed = ", ".join(f"{kind} up to {uv:.0f} \N{MICRO SIGN}V" for kind, uv in peaks.items())
    sentence = f"Fitted to the average, and removed from every trial: {listed}."
    work.sections.append(Section(title, (sentence,), _largest_parts(work, removed)))


def _fit(work: Work, average: np.ndarray, kinds: tuple[Kind, ...]) -> Estimator:
    times_ms, scalp = work.times_ms, Scalp.of(work, work.names)
    model = Model.of(work.data, times_ms, work.cut, scalp)
    families = []
    if "decay" in kinds:
        families.append(shapes.decays(len(average), times_ms))
    if "muscle" in kinds:
        families.append(shapes.muscles(average, times_ms, model))
    known = None
    if "blink" in kinds and scalp and len(scalp.forehead):
        known = shapes.blink_courses(np.array([*work.blink_maps, scalp.eye_maps[-1]]), times_ms)
        families.append(known)
    elif "blink" in kinds:
        notify(
            "Blinks that the pulse evokes were not fitted: no good electrode is on the forehead."
        )

    fit = Fit(average, model)
    estimator = fit.refine(families)
    for _ in range(N_ROUNDS - 1):
        eyes = []
        if known and scalp:
            rest = average - estimator.artefact(average, "decay", "muscle")
            eyes = [shapes.blink_maps(rest, known, scalp, model)]
        estimator = fit.refine(families + eyes)
    return estimator


def _largest_parts(work: Work, removed_uv: dict[Kind, np.ndarray]) -> Round | None:
    """The principal components of each kind that reach a microvolt and a twentieth of its first."""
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
    if not maps:
        return None
    on_scalp = work.to_scalp @ np.transpose(maps)
    return Round(work.scalp_names, on_scalp, np.array(courses), work.times_ms, decisions)
