"""A cortex of delay-coupled regions, and its response to a pulse.

Each region is a pair of damped oscillators: a fast one at the region's natural frequency, and a
slow one. A region fires when its potential is positive, which kicks the regions it projects to
after a conduction delay, and uses up its own resources. Strong adaptation therefore silences a
region after one slow wave, while weak adaptation lets activity travel and return.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfilt

from pciml.measures import number, whole
from pciml.released import public
from pciml.sources import spread_over_cortex

N_REGIONS = 64
REGIONS = spread_over_cortex(N_REGIONS)
N_INPUTS = 5
STEP_MS = 2.0
RESPONSE_TIMES_MS = np.arange(0, 1000 + STEP_MS, STEP_MS)
LOWPASS_HZ = 45.0
# Ampere-metres for a potential of 1, which makes a response peak at 10 to 20 uV.
DIPOLE_MOMENT = 5e-8


@public
@dataclass(frozen=True)
class Brain:
    """The hidden traits of one brain. The defaults are those of a healthy, awake one.

    Parameters
    ----------
    coupling : float
        The strength of the connections between regions; 0 keeps a response local.
    adaptation : float
        0 to 1: how soon a region falls silent after firing, leaving a slow wave.
    lesion_share : float
        The share of the regions that are destroyed.
    slowing : float
        0 to 1: lowers the natural frequencies, and moves the background from alpha to delta.
    excitability : float
        The pulse's effect on the cortex under the coil; 0 gives no response.
    background_uv : float
        The root mean square of the ongoing EEG.
    seed : int
        Decides the anatomy: connections, lesions and the folding of the cortex.

    Examples
    --------
    To study one trait, change it:

    >>> from dataclasses import replace
    >>> from pciml.simulation import Brain, plan_cohort, true_response
    >>> unexcitable = replace(plan_cohort(1)[0], brain=Brain(excitability=0))
    >>> print(true_response(unexcitable).data.any())
    False
    """

    coupling: float = 1.0
    adaptation: float = 0.0
    lesion_share: float = 0.0
    slowing: float = 0.0
    excitability: float = 1.0
    background_uv: float = 5.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("adaptation", "lesion_share", "slowing"):
            number(getattr(self, name), name, most=1)
        for name in ("coupling", "excitability", "background_uv"):
            number(getattr(self, name), name)
        whole(self.seed, "seed", least=0)


def regional_currents(brain: Brain, target: np.ndarray, intensity: float) -> np.ndarray:
    """Dipole moments, regions x `RESPONSE_TIMES_MS`, after a pulse aimed at a unit vector."""
    rng = np.random.default_rng([brain.seed, 0])
    senders, weights, delays = _connect(rng)
    rotation = np.exp(_poles(brain, rng) * STEP_MS / 1000)
    mixture = np.array([1 - 0.6 * brain.adaptation, 0.3 + 0.6 * brain.adaptation])
    depletion_per_ms = 0.05 + 0.1 * brain.adaptation

    from_target = np.arccos(np.clip(REGIONS @ target, -1, 1))
    under_coil = np.exp(-0.5 * (from_target / 0.22) ** 2)
    # The operator aims at cortex that is spared.
    alive = (rng.random(N_REGIONS) >= brain.lesion_share) | (under_coil > 0.5)
    weights *= 0.022 * brain.coupling * STEP_MS * alive[:, None]
    under_coil *= alive * intensity * brain.excitability / np.linalg.norm(under_coil)
    pulse = np.exp(-0.5 * ((RESPONSE_TIMES_MS - 10) / 3) ** 2)
    pulse *= 2 / pulse.sum()

    lead_in = delays.max()
    firing = np.zeros((lead_in + len(pulse), N_REGIONS))
    potentials = np.empty((len(pulse), N_REGIONS))
    state = np.zeros((2, N_REGIONS), complex)
    resources = np.ones(N_REGIONS)
    for step, now in enumerate(range(lead_in, len(firing))):
        drive = (weights * firing[now - delays, senders]).sum(axis=1) + pulse[step] * under_coil
        state = state * rotation + np.tanh(drive)
        potentials[step] = mixture @ state.imag
        firing[now] = resources * np.tanh(6 * np.maximum(state[0].imag - 0.02, 0))
        resources *= 1 - depletion_per_ms * STEP_MS * firing[now]
    smoothing = butter(4, LOWPASS_HZ, fs=1000 / STEP_MS, output="sos")
    return DIPOLE_MOMENT * sosfilt(smoothing, potentials.T)


def at_times(response: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
    spline = CubicSpline(RESPONSE_TIMES_MS, response, axis=1, extrapolate=False)
    return np.nan_to_num(spline(times_ms))


def region_orientations(brain: Brain) -> np.ndarray:
    """Each region's dipole (regions x 3): outward, tilted by the folding of the cortex."""
    tilted = REGIONS + np.random.default_rng([brain.seed, 1]).normal(0, 0.6, REGIONS.shape)
    return tilted / np.linalg.norm(tilted, axis=1, keepdims=True)


def _connect(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each region's inputs, regions x inputs: their senders, weights and delays in steps."""
    angles = np.arccos(np.clip(REGIONS @ REGIONS.T, -1, 1))
    # Gumbel noise turns a sort into sampling without replacement; near regions are likelier.
    preference = rng.gumbel(size=angles.shape) - angles / 0.7
    np.fill_diagonal(preference, -np.inf)
    senders = np.argsort(-preference, axis=1)[:, :N_INPUTS]
    excitatory = rng.random(senders.shape) < 0.7
    weights = rng.lognormal(0, 0.4, senders.shape) * np.where(excitatory, 1, -1)
    delays_ms = 8 + 25 * np.take_along_axis(angles, senders, axis=1)
    return senders, weights, np.round(delays_ms / STEP_MS).astype(int)


def _poles(brain: Brain, rng: np.random.Generator) -> np.ndarray:
    """Decay and angular frequency of the fast and slow oscillators, 2 x regions, per second."""
    # Natural frequencies rise from alpha at the back of the head to fast beta at the front.
    fast_hz = np.interp(REGIONS[:, 1], [-1, 1], [9, 26]) * rng.lognormal(0, 0.2, N_REGIONS)
    slow_hz = 5.5 * rng.lognormal(0, 0.2, N_REGIONS)
    frequencies_hz = np.array([fast_hz, slow_hz]) * (1 - 0.55 * brain.slowing)
    decay_s = np.array([[0.07 * (1 - 0.5 * brain.adaptation)], [0.09]])
    return -1 / decay_s + 2j * np.pi * frequencies_hz
