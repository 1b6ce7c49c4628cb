"""Electrode positions in any frame and unit, brought to MNE's head frame in metres."""

from functools import cache

import mne
import numpy as np

from pciml.errors import notify
from pciml.io.recordings.channels import SETUPS, is_placed, set_positions, template

HEAD_RADII_M = (0.045, 0.14)
# Heads differ by less than this. Frames differ by more: a sphere's centre is 4 cm above the ears.
MOST_SHIFT_M, MOST_TURN_DEGREES = 0.033, 25


def to_head_frame(info: mne.Info) -> None:
    """Move a cap whose centre, size or directions are not a head's onto the template, in place."""
    types = info.get_channel_types()
    eeg = [ch for ch, kind in zip(info["chs"], types, strict=True) if kind == "eeg"]
    placed = {ch["ch_name"]: ch["loc"][:3] for ch in eeg if is_placed(ch)}
    sphere = _sphere(np.array(list(placed.values())))
    if sphere is None:
        return
    centre, radius = sphere
    directions = {name: _unit(place - centre) for name, place in placed.items()}
    turn = _turn(directions)
    usual_centre, usual_radius = _template_sphere()
    is_metres = HEAD_RADII_M[0] < radius < HEAD_RADII_M[1]
    is_upright = np.trace(turn) > 1 + 2 * np.cos(np.radians(MOST_TURN_DEGREES))
    if is_metres and is_upright and np.linalg.norm(centre - usual_centre) < MOST_SHIFT_M:
        return
    if np.linalg.det(turn) < 0:
        notify("The electrode positions are a mirror image of their names, and were mirrored back.")
    scale = 1 if is_metres else usual_radius / radius
    moved = {name: usual_centre + scale * turn @ (at - centre) for name, at in placed.items()}
    set_positions(info, template() | {"ch_pos": moved})


def _sphere(places: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The centre and radius, if the places are spread over a sphere as a cap's are."""
    if len(places) < 5:
        return None
    middle, size = places.mean(axis=0), places.std(axis=0).max()
    design = np.column_stack([2 * (places - middle), np.full(len(places), size)])
    solution, _, rank, _ = np.linalg.lstsq(design, ((places - middle) ** 2).sum(axis=1), rcond=0.02)
    if rank < 4:
        return None
    centre = middle + solution[:3]
    distances = np.linalg.norm(places - centre, axis=1)
    is_cap = distances.std() < 0.15 * distances.mean() > 0.17 * np.linalg.norm(middle - centre)
    return (centre, float(distances.mean())) if is_cap else None


def _turn(directions: dict[str, np.ndarray]) -> np.ndarray:
    """The rotation or reflection that brings named electrodes to their places; else none."""
    usual, centre = template()["ch_pos"], _template_sphere()[0]
    names = [name for name in directions if name in usual]
    # A few such names among many others, as C3 among A1 to D32, are no 10-20 names.
    if len(names) < max(4, 0.6 * len(directions)):
        return np.eye(3)
    have = np.array([directions[name] for name in names])
    want = np.array([_unit(usual[name] - centre) for name in names])
    left, sizes, right = np.linalg.svd(want.T @ have)
    if sizes[-1] < 0.01 * sizes[0]:
        return np.eye(3)
    turn = left @ right
    cosines = np.sum(have @ turn.T * want, axis=1)
    if np.mean(cosines) < np.cos(np.radians(MOST_TURN_DEGREES)):
        notify("The electrode positions do not fit the electrodes' names; check them.")
        return np.eye(3)
    return turn


@cache
def _template_sphere() -> tuple[np.ndarray, float]:
    sphere = _sphere(np.array([template()["ch_pos"][name] for name in SETUPS["nexstim60"]]))
    assert sphere
    return sphere


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)
