"""The good channels on a spherical head, and what brain and eyes look like on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pciml.recordings import Head, fit_sphere, unit_vectors
from pciml.sources import lead_field, spread_over_cortex

MIN_POSITIONS = 8
N_SOURCES = 300
# Unit vectors from the head's centre: x to the right, y to the nose, z up.
RIGHT_EYE = np.array([0.36, 0.85, -0.38])
RIGHT_BROW = np.array([0.32, 0.94, -0.05])
RIGHT_TEMPLE = np.array([[0.8, 0.58, -0.12], [0.58, 0.8, -0.1], [0.94, 0.3, -0.15]])  # F8, AF8, FT8
# The forehead begins here along y: Fp1, Fpz, Fp2 and the AF row.
FOREHEAD = 0.75


@dataclass(frozen=True, eq=False)
class Scalp:
    """A head with the electrodes of the ``placed`` channels. Its maps are 0 on the others."""

    head: Head
    placed: np.ndarray

    @classmethod
    def of(cls, positions: dict[str, np.ndarray], names: list[str]) -> Self | None:
        """Place the named channels on the head; return None if too few have a position."""
        placed = np.array([name in positions for name in names])
        if placed.sum() < MIN_POSITIONS:
            return None
        centre, radius = fit_sphere(np.array(list(positions.values())))
        places = np.array([positions[name] for name in np.array(names)[placed]])
        return cls(Head(centre, radius, unit_vectors(places - centre)), placed)

    @cached_property
    def directions(self) -> np.ndarray:
        return self._on_all(self.head.electrodes)

    def field(self, sources: np.ndarray) -> np.ndarray:
        """Return channels x dipoles: at each source a radial one, and a weaker one on each axis."""
        along_axes = [np.tile(axis / 2, (len(sources), 1)) for axis in np.eye(3)]
        moments = np.vstack([sources, *along_axes])
        return self._on_all(lead_field(self.head, np.tile(sources, (4, 1)), moments))

    @cached_property
    def brain_covariance(self) -> np.ndarray:
        """The channels' covariance from sources all over the cortex, at a variance of about 1.

        Real maps are sharper than three spheres allow, so a part that falls off within 4 cm is
        added. Without it, cleaning takes a focal response for an electrode's noise.
        """
        field = self.field(spread_over_cortex(N_SOURCES))
        sharp = np.exp(10 * (self.directions @ self.directions.T - 1))
        np.fill_diagonal(sharp, np.where(self.placed, 1, 4))
        return 0.75 * field @ field.T / np.mean(np.sum(field**2, axis=1)) + 0.25 * sharp

    @property
    def forehead(self) -> np.ndarray:
        """The rows of up to three channels nearest the eyes."""
        nearest = np.argsort(-self.directions[:, 1], kind="stable")[:3]
        forward = self.directions[nearest, 1]
        return nearest[forward > max(FOREHEAD, forward[0] - 0.1)]

    @cached_property
    def eye_maps(self) -> np.ndarray:
        """Maps x channels, of each eye and of both: dipoles, and fields that fade from the brow.

        The last is the likeliest blink.
        """
        sides = []
        for mirror in ([1, 1, 1], [-1, 1, 1]):
            offsets = self.head.electrodes * mirror - RIGHT_EYE
            dipoles = offsets / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3
            from_brow = np.linalg.norm(self.head.electrodes * mirror - RIGHT_BROW, axis=1)
            sides.append(np.c_[dipoles, np.exp(-((from_brow[:, None] / [0.3, 0.65, 0.45]) ** 2))])
        return peak_one(self._on_all(np.hstack([*sides, sides[0] + sides[1]])).T)

    @cached_property
    def gaze_maps(self) -> np.ndarray:
        """Sides x maps x channels, of a look to the right: fields at the temple, and a dipole.

        The first is the likeliest.
        """
        sides = []
        for side in (1, -1):
            electrodes = self.head.electrodes * [side, 1, 1]
            offsets = electrodes - RIGHT_EYE
            dipole = offsets[:, 0] / np.linalg.norm(offsets, axis=1) ** 3
            distances = np.linalg.norm(electrodes[:, None] - RIGHT_TEMPLE, axis=-1)
            fields = [np.exp(-((distances / width) ** 2)) for width in (0.5, 0.35, 0.7)]
            maps = np.column_stack([fields[0], dipole, *fields[1:]])
            sides.append(side * peak_one(self._on_all(maps).T))
        return np.array(sides)

    def _on_all(self, rows: np.ndarray) -> np.ndarray:
        result = np.zeros((len(self.placed), rows.shape[1]))
        result[self.placed] = rows
        return result


def peak_one(maps: np.ndarray) -> np.ndarray:
    """Scale each row to a largest absolute value of 1."""
    return maps / np.maximum(np.abs(maps).max(axis=-1, keepdims=True), np.finfo(float).tiny)


def block_means(data: np.ndarray, length: int) -> np.ndarray:
    """Average blocks of ``length`` samples along the last axis, without an incomplete last one."""
    whole = data.shape[-1] // length * length
    return data[..., :whole].reshape(*data.shape[:-1], -1, length).mean(axis=-1)


def quiet_covariance(trials: np.ndarray, scalp: Scalp | None) -> np.ndarray:
    """Return the channels' covariance, scaled to 1, in the 60 % of trials that blink least."""
    trials = trials - trials.mean(axis=-1, keepdims=True)
    if scalp and len(scalp.forehead):
        swings = np.abs(trials[:, scalp.forehead].mean(axis=1)).max(axis=1)
        trials = trials[swings <= np.quantile(swings, 0.6)]
    covariance = np.tensordot(trials, trials, axes=((0, 2), (0, 2)))
    return covariance / np.mean(np.diag(covariance))
