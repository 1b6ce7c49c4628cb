"""Choosing among the shapes, by sparse Bayesian regression (Tipping 2001).

The residual is expected to be response and noise, so a shape gets only what no brain explains as
well. The response's own maps and courses are learnt on the way.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pciml.cleaning.removal.expected_eeg import ExpectedEeg
from pciml.cleaning.removal.locked_shapes import Shapes

N_UPDATES = 8
FIRST_VARIANCE = 1e3
FIRST_RESPONSE_UV = 3
# A shape stays if its squared z-score exceeds this; against its map's sign, the second.
EVIDENCE, EVIDENCE_AGAINST_SIGN = 1.5, 12
# The learnt part of the response's covariances. The rest stays general.
LEARNT_SHARE = 0.5
# The response is never expected to have more than this many times the power that is left.
MOST_EXPECTED = 3
# Nor is a shape expected beyond this many times the average's peak: huge ones that nearly cancel
# would mimic whatever no shape fits, and leave what the bins do not see of them.
LARGEST_SHAPE = 10


@dataclass(frozen=True, eq=False)
class ArtefactReadout:
    """The chosen shapes, and the linear map from a trial to their sizes, in any unit."""

    kinds: np.ndarray
    maps: np.ndarray  # shapes x channels
    courses: np.ndarray  # shapes x times
    means: np.ndarray  # bins x times
    readout: np.ndarray  # shapes x (channels x bins)

    def artefact(self, trial: np.ndarray, *kinds: str) -> np.ndarray:
        """Return the trial's artefact, channels x times: all of it, or the named kinds."""
        sizes = self.readout @ (trial @ self.means.T).ravel()
        return (self.maps.T * sizes * (np.isin(self.kinds, kinds) if kinds else 1)) @ self.courses

    def without(self, trial: np.ndarray, *, but: str) -> np.ndarray:
        """Return the trial without its artefacts, but for those of one kind."""
        return trial - self.artefact(trial) + self.artefact(trial, but)


class ShapeSelection:
    """The search for the artefacts in one average, in microvolts. Each `refine` continues it."""

    def __init__(self, average: np.ndarray, eeg: ExpectedEeg) -> None:
        self.eeg = eeg
        self.binned = average @ eeg.bins.means.T
        self.general_space = eeg.whitener @ eeg.brain_in_space @ eeg.whitener.T
        self.in_space = FIRST_RESPONSE_UV**2 * self.general_space
        self.in_time = eeg.brain_in_time
        self.variances: dict[Shapes, np.ndarray] = {}

    def refine(self, families: list[Shapes]) -> ArtefactReadout:
        """Select and fit shapes once more. Those that an earlier round dropped stay out."""
        eeg, first = self.eeg, not self.variances
        # In these axes the noise has a variance of 1, and the response of `space` x `time`.
        space, space_axes = np.linalg.eigh(self.in_space)
        time, time_axes = linalg.eigh(self.in_time, eeg.noise_in_time)
        space, time = np.maximum(space, 0), np.maximum(time, 0)
        to_space, weights = space_axes.T @ eeg.whitener, 1 / (1 + np.outer(space, time))

        variances = np.concatenate(
            [self.variances.get(each, np.full(len(each), FIRST_VARIANCE)) for each in families]
        )
        maps, courses, kinds, groups = _listed(families)
        all_maps = np.vstack([each.maps for each in families])
        all_courses = np.vstack([each.courses for each in families])
        live = np.flatnonzero(variances)
        in_space = (all_maps @ to_space.T)[maps[live]]
        in_time = (all_courses @ eeg.bins.means.T @ time_axes)[courses[live]]
        design = in_space[:, :, None] * in_time[:, None, :] * np.sqrt(weights)
        design = design.reshape(len(live), weights.size)
        data = to_space @ self.binned @ time_axes
        early = all_courses @ eeg.bins.means[np.searchsorted(eeg.bins.centres_ms, 30)]
        kept, kept_variances, covariance = _select(
            design @ design.T,
            design @ (data * np.sqrt(weights)).ravel(),
            variances[live],
            groups[live],
            early[courses[live]],
            most_variance=(LARGEST_SHAPE * np.abs(self.binned).max()) ** 2,
            gently=first,
        )
        chosen = live[kept]
        variances[:] = 0
        variances[chosen] = kept_variances
        ends = np.cumsum([len(each) for each in families])
        self.variances = dict(zip(families, np.split(variances, ends[:-1]), strict=True))

        readout = (covariance @ design[kept]).reshape(-1, *weights.shape) * np.sqrt(weights)
        rest = data - (in_space[kept].T * np.sum(readout * data, axis=(1, 2))) @ in_time[kept]
        self._learn_response(rest, space, space_axes, time, time_axes)
        readout = (to_space.T @ readout @ time_axes.T).reshape(len(kept), self.binned.size)
        shapes = kinds[chosen], all_maps[maps[chosen]], all_courses[courses[chosen]]
        return ArtefactReadout(*shapes, eeg.bins.means, readout)

    def size(self, family: Shapes) -> float:
        """Return about how large the largest of these shapes was in the last round."""
        return float(np.sqrt(self.variances[family].max(initial=0)))

    def _learn_response(
        self,
        rest: np.ndarray,
        space: np.ndarray,
        space_axes: np.ndarray,
        time: np.ndarray,
        time_axes: np.ndarray,
    ) -> None:
        """Update the response's covariances from ``rest``, the average without the artefacts."""
        general, axes = np.linalg.eigh(self.general_space)
        sizes, power = np.geomspace(0.01, 1e4, 49), (axes.T @ space_axes @ rest) ** 2
        variance = 1 + sizes[:, None, None] * np.outer(general, time)
        size = sizes[np.sum(np.log(variance) + power / variance, axis=(1, 2)).argmin()]

        weights = 1 / (1 + np.outer(space, time))
        maps = space_axes @ (rest * weights * np.sqrt(time) * space[:, None])
        n_courses = max(1, np.sum(1 - weights[-5:].mean(axis=0)))
        self.in_space = (1 - LEARNT_SHARE) * size * self.general_space
        self.in_space += LEARNT_SHARE * maps @ maps.T / n_courses
        courses = (rest * weights * time * np.sqrt(space)[:, None]) @ np.linalg.inv(time_axes)
        usual = self.eeg.brain_in_time
        learnt = courses.T @ courses * np.trace(usual) / np.sum(courses**2)
        self.in_time = (1 - LEARNT_SHARE) * usual + LEARNT_SHARE * learnt
        # A sharp thing that is none of the shapes can only be a response if that is huge. A huge
        # response could then cancel a huge artefact, and each round would let both grow.
        left = rest @ np.linalg.inv(time_axes)
        left -= left[:, self.eeg.bins.centres_ms < 0].mean(axis=1, keepdims=True)
        expected = np.trace(self.in_space) * np.trace(self.in_time)
        self.in_space *= min(1, MOST_EXPECTED * np.sum(left**2) / expected)


def _listed(families: list[Shapes]) -> tuple[np.ndarray, ...]:
    """List every shape's row of maps, row of courses, kind, and group of one sign (0: none)."""
    maps, courses, kinds, groups = [], [], [], []
    n_maps = n_courses = 0
    for each in families:
        own_maps, own_courses = np.divmod(np.arange(len(each)), len(each.courses))
        maps.append(n_maps + own_maps)
        courses.append(n_courses + own_courses)
        kinds.append(np.full(len(each), each.kind))
        groups.append((maps[-1] + 1) * each.one_signed)
        n_maps, n_courses = n_maps + len(each.maps), n_courses + len(each.courses)
    return tuple(map(np.concatenate, (maps, courses, kinds, groups)))


def _select(
    gram: np.ndarray,
    products: np.ndarray,
    variances: np.ndarray,
    groups: np.ndarray,
    heights: np.ndarray,
    *,
    most_variance: float,
    gently: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Prune shapes by MacKay's updates; return those left, their prior variances and covariance.

    A group's sign is that of its sum, with each shape weighted by its entry in ``heights``.
    """
    kept = np.arange(len(gram))
    for update in range(N_UPDATES + 1):
        scales, identity = np.sqrt(variances), np.eye(len(kept))
        factor = np.linalg.cholesky(gram[np.ix_(kept, kept)] * scales * scales[:, None] + identity)
        inverse = linalg.solve_triangular(factor, identity, lower=True, check_finite=False)
        root = inverse * scales
        if update == N_UPDATES:
            break
        sizes = root.T @ (root @ products[kept])
        determined = np.maximum(1 - np.sum(inverse**2, axis=0), 1e-12)
        variances = np.minimum(sizes**2 / determined, most_variance)
        # While many shapes share one artefact, none has the evidence or the sign of its own.
        if not (gently and update < N_UPDATES / 2):
            sums = np.bincount(groups[kept], sizes * heights[kept])[groups[kept]]
            against = (groups[kept] > 0) & (sizes * sums < 0)
            variances /= np.where(against, EVIDENCE_AGAINST_SIGN, EVIDENCE)
        matters = variances * np.diag(gram)[kept] > 0.02
        kept, variances = kept[matters], variances[matters]
    return kept, variances, root.T @ root
