"""Whether one part of a session responds otherwise than the rest.

A patient dozes, an artefact drifts or the coil moves. The average of such a session is a mixture,
which can score lower than its better part, or higher than either.
"""

from dataclasses import dataclass

import numpy as np

from pciml.quality.uncertainty import MIN_TRIALS, evened, shuffles, without_drift

# A part is a run of two to six eighths of the session.
N_BLOCKS, FEWEST_BLOCKS = 8, 2
N_SHUFFLES, MOST_P = 499, 0.004
FEWEST_TRIALS = MIN_TRIALS * N_BLOCKS // FEWEST_BLOCKS


@dataclass(frozen=True, eq=False)
class Parts:
    """The two parts of a session that differ most."""

    first: np.ndarray
    """Which trials are in the part that the session starts with."""
    p: float
    """How often any two parts differ as much, once the trials are shuffled."""
    difference: float
    """The RMS of their difference over that of the larger one, with the noise taken out."""

    @property
    def proven_difference(self) -> float:
        return self.difference if self.p <= MOST_P else 0.0


def most_different_parts(
    trials: np.ndarray, baseline: slice, response: slice, random_state: int = 0
) -> Parts:
    """Find the run of trials that differs most from the others, and test it by shuffling."""
    responses = without_drift(trials, baseline, response)
    rows = evened(responses, size=np.abs(trials[:, :, response.start]).max(axis=0))
    products = rows @ rows.T
    # Without each trial's own power, a part that is only noisier does not differ.
    np.fill_diagonal(products, 0)
    n_trials = len(trials)
    blocks = np.arange(n_trials) * N_BLOCKS // n_trials
    runs = np.array(
        [
            (np.arange(N_BLOCKS) >= start) & (np.arange(N_BLOCKS) < stop)
            for start in range(1, N_BLOCKS)
            for stop in range(start + FEWEST_BLOCKS, N_BLOCKS + 1)
            if stop - start <= N_BLOCKS - FEWEST_BLOCKS
        ]
    )
    counts = runs @ np.bincount(blocks)
    contrasts = runs / counts[:, None] - ~runs / (n_trials - counts[:, None])
    contrasts /= np.sqrt(contrasts**2 @ np.bincount(blocks))[:, None]

    centred = rows - rows.mean(axis=0)
    apart = centred @ centred.T
    np.fill_diagonal(apart, 0)
    orders = np.r_[[np.arange(n_trials)], shuffles(N_SHUFFLES, n_trials, random_state)]
    members = (blocks[orders][:, None] == np.arange(N_BLOCKS)[:, None]).astype(float)
    by_block = (members.reshape(-1, n_trials) @ apart).reshape(members.shape) @ members.swapaxes(
        1, 2
    )
    scores = np.sum((contrasts @ by_block) * contrasts, axis=2)
    second = runs[scores[0].argmax()][blocks]

    shares = np.array([~second / np.sum(~second), second / np.sum(second)])
    (one, both), (_, other) = shares @ products @ shares.T / (1 - shares @ shares.T)
    difference = np.sqrt(max(one + other - 2 * both, 0) / max(one, other, np.finfo(float).tiny))
    p = np.mean(scores.max(axis=1) >= scores[0].max())
    return Parts(~second, float(p), float(min(difference, 2)))


def trial_runs(chosen: np.ndarray) -> str:
    """Name the chosen trials by their runs, as in "1-25 and 76-100"."""
    edges = np.flatnonzero(np.diff(np.r_[0, chosen, 0])).reshape(-1, 2)
    return " and ".join(f"{start + 1}-{stop}" for start, stop in edges)
