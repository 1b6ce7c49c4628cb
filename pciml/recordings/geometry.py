"""Where the electrodes lie on the head."""

import numpy as np


def fit_sphere(places: np.ndarray) -> tuple[np.ndarray, float]:
    """The head's centre and radius; a usual head's if the electrodes do not settle them."""
    design = np.c_[2 * places, np.ones(len(places))]
    solution = np.linalg.lstsq(design, np.sum(places**2, axis=1))[0]
    centre = solution[:3]
    if len(places) < 8 or np.linalg.norm(centre - (0, 0, 0.04)) > 0.05:
        centre = np.array([0, 0, 0.04])
    return centre, float(np.linalg.norm(places - centre, axis=1).mean())
