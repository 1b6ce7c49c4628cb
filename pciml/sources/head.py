"""A head of three concentric spheres: brain, skull and scalp.

MNE's sphere model approximates the same series, but takes seconds to set up in every new process.
"""

import numpy as np
from numpy.polynomial import legendre

from pciml.recordings import Head

# Rush and Driscoll's head. Radii are shares of the scalp's.
BRAIN_RADIUS = 0.87
SKULL_RADIUS = 0.92
CORTEX_RADIUS = 0.8
TISSUE_SIEMENS_PER_M = 0.33
SKULL_TO_TISSUE = 1 / 80

# The cortex ends at about the level of the ears, where electrodes stop seeing it.
LOWEST_SOURCE = -0.3
# Terms fall as CORTEX_RADIUS ** n.
N_TERMS = 60


def spread_over_cortex(n_points: int) -> np.ndarray:
    """Evenly spread unit vectors (points x 3), spiralling down from the vertex."""
    steps = np.arange(n_points) + 0.5
    height = 1 - (1 - LOWEST_SOURCE) * steps / n_points
    azimuth = np.pi * (3 - np.sqrt(5)) * steps
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), height])


def lead_field(head: Head, directions: np.ndarray, orientations: np.ndarray) -> np.ndarray:
    """Volts per ampere-metre against the average reference, channels x dipoles.

    The dipoles lie on the cortex at ``directions`` from the centre and point along
    ``orientations``; both are unit vectors, dipoles x 3.
    """
    orders = np.arange(1, N_TERMS + 1)
    weights = (2 * orders + 1) / orders * _skull_damping(orders) * CORTEX_RADIUS ** (orders - 1)
    cosines = head.electrodes @ directions.T
    outward = (orientations * directions).sum(axis=1)
    sideways = head.electrodes @ orientations.T - cosines * outward
    field = outward * legendre.legval(cosines, np.r_[0, orders * weights])
    field += sideways * legendre.legval(cosines, legendre.legder(np.r_[0, weights]))
    field /= 4 * np.pi * TISSUE_SIEMENS_PER_M * head.radius**2
    return field - field.mean(axis=0)


def _skull_damping(n: np.ndarray) -> np.ndarray:
    """What the skull leaves of each Legendre term of a uniform sphere."""
    ratio, power = SKULL_TO_TISSUE, 2 * n + 1
    inner = (n + 1) * ratio + n
    denominator = (
        inner * (n * ratio / (n + 1) + 1)
        + (1 - ratio) * inner * (BRAIN_RADIUS**power - SKULL_RADIUS**power)
        - n * (1 - ratio) ** 2 * (BRAIN_RADIUS / SKULL_RADIUS) ** power
    )
    return ratio * power**2 / ((n + 1) * denominator)
