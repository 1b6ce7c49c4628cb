"""Trials with a dipole in a known place, and MNE's own model of the three-sphere head."""

import mne
import numpy as np

from pciml.recordings import fit_head
from pciml.sources.head import CORTEX_RADIUS, lead_field

PEAK_MS = 100


def head_of(info):
    return fit_head(np.array([channel["loc"][:3] for channel in info["chs"]]))


def plant_dipole(epochs, direction, *, nano_am, tilt=(0, 0, 0)):
    """The epochs with a dipole that is active around `PEAK_MS`, and the dipole's position."""
    head = head_of(epochs.info)
    direction = np.array(direction) / np.linalg.norm(direction)
    orientation = (direction + tilt) / np.linalg.norm(direction + tilt)
    moment = 1e-9 * nano_am * np.exp(-0.5 * ((1000 * epochs.times - PEAK_MS) / 20) ** 2)
    data = epochs.get_data() + lead_field(head, direction[None], orientation[None]) * moment
    planted = mne.EpochsArray(data, epochs.info, tmin=epochs.tmin, verbose="error")
    return planted, head.centre + CORTEX_RADIUS * head.radius * direction


def error_mm(sources, position):
    """How far the strongest significant source at `PEAK_MS` is from a position."""
    time = np.abs(sources.times_ms - PEAK_MS).argmin()
    if not sources.matrix[:, time].any():
        return np.inf
    strongest = np.abs(sources.current[:, time] * sources.matrix[:, time]).argmax()
    return 1000 * np.linalg.norm(sources.positions[strongest] - position)


def mne_forward(info, directions, normals):
    """Set MNE_USE_NUMBA=false before MNE is imported, or this compiles for ten seconds."""
    head = head_of(info)
    on_sphere = dict(zip(info.ch_names, head.centre + head.radius * head.electrodes, strict=True))
    info = info.copy().set_montage(mne.channels.make_dig_montage(on_sphere, coord_frame="head"))
    with mne.use_log_level("error"):
        spheres = mne.make_sphere_model(
            head.centre, head.radius, relative_radii=(0.87, 0.92, 1), sigmas=(0.33, 0.33 / 80, 0.33)
        )
        points = {"rr": head.centre + 0.8 * head.radius * directions, "nn": normals}
        space = mne.setup_volume_source_space(pos=points)
        return mne.make_forward_solution(info, None, space, spheres, meg=False)
