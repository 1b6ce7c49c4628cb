"""The dynamical systems on which Schartner et al. 2015 and Tajima et al. 2015 try their measures.

Each gives channels x times, and time has no unit.
"""

import numpy as np

from pciml.measures import choice, kernel, number, whole

ROSSLER_STEP = 0.01
ROSSLER_STEPS_PER_SAMPLE = 10
# In units of the timescale: long enough to reach the attractor.
ROSSLER_SETTLING = 200

CLUSTER_SIZE = 5
VISUAL, FRONTOPARIETAL, SUBCORTICAL = (slice(at, at + CLUSTER_SIZE) for at in (0, 5, 10))
NETWORK_SETTLING = 100

N_COMMUNITIES, COMMUNITY_SIZE = 8, 32
KURAMOTO_STEP = 0.05
KURAMOTO_STEPS_PER_SAMPLE = 20
KURAMOTO_SETTLING = 500  # samples


def rossler_pair(
    *,
    timescale: float = 1.0,
    noise: float = 0.0,
    n_samples: int = 10_000,
    standardize: bool = True,
    random_state: int = 0,
) -> np.ndarray:
    """Simulate two Rössler systems, of which one drives the other (Tajima et al. 2015, Fig 1).

    Parameters
    ----------
    timescale : float
        0.5 to 100; a larger one slows both systems.
    noise : float
        The standard deviation of white observation noise, which is added last.
    n_samples : int
        One is taken every 0.1 time units.
    standardize : bool
        Add the noise to rows of unit variance, and not, as the paper does, to the systems' values.
    random_state : int
        The seed of the start and the noise.

    Returns
    -------
    array, 2 x n_samples
        Row 0 drives row 1.

    Examples
    --------
    >>> from pciml.simulation import rossler_pair
    >>> rossler_pair(n_samples=500).shape
    (2, 500)
    """
    # Any faster, and the paper's step is too coarse for the driven system's spikes.
    timescale = number(timescale, "timescale", least=0.5, most=100)
    noise = number(noise, "noise")
    n_samples = whole(n_samples, "n_samples", least=2)
    rng = np.random.default_rng(whole(random_state, "random_state", least=0))
    n_settling = round(ROSSLER_SETTLING * timescale / (ROSSLER_STEP * ROSSLER_STEPS_PER_SAMPLE))
    states = _integrate_rossler(rng.random(6), ROSSLER_STEP / timescale, n_settling + n_samples)
    observed = states[n_settling:, [0, 3]].T
    if standardize:
        observed = (observed - observed.mean(axis=1, keepdims=True)) / observed.std(axis=1)[:, None]
    return observed + noise * rng.standard_normal(observed.shape)


@kernel
def _rossler_slope(state: np.ndarray) -> np.ndarray:
    x, y, z, driven_x, driven_y, driven_z = state
    return np.array(
        [
            -(y + z),
            x + 0.22 * y,
            # The paper prints the driven system's x here, which would make the coupling mutual.
            z * (x - 5.6) + 0.2,
            -(driven_y + driven_z) * (x + 11) / 2,
            driven_x + 0.2 * driven_y,
            driven_z * (driven_x - 5.7) + 0.2,
        ]
    )


@kernel
def _integrate_rossler(state: np.ndarray, step: float, n_samples: int) -> np.ndarray:
    """Samples x 6, by the fourth-order Runge-Kutta method."""
    states = np.empty((n_samples, 6))
    for sample in range(n_samples):
        for _ in range(ROSSLER_STEPS_PER_SAMPLE):
            first = _rossler_slope(state)
            second = _rossler_slope(state + step / 2 * first)
            third = _rossler_slope(state + step / 2 * second)
            fourth = _rossler_slope(state + step * third)
            state = state + step / 6 * (first + 2 * second + 2 * third + fourth)
        states[sample] = state
    return states


def clustered_network(
    *, mechanism: str = "none", n_samples: int = 1000, random_state: int = 0
) -> np.ndarray:
    """Simulate three clusters of five chaotic nodes (Tajima et al. 2015, Fig 8).

    Parameters
    ----------
    mechanism : {"none", "bottom_up", "subcortical", "intrinsic"}
        With "none" the clusters are unconnected. "bottom_up" and "subcortical" connect the visual
        or the subcortical cluster to the frontoparietal, and "intrinsic" doubles the latter's
        inner connections.
    n_samples : int
        Steps of the map.
    random_state : int
        One seed gives the same weights and start under every mechanism.

    Returns
    -------
    array, 15 x n_samples
        Rows 0-4 are the visual cluster, 5-9 the frontoparietal and 10-14 the subcortical.

    Examples
    --------
    >>> from pciml.simulation import clustered_network
    >>> clustered_network(mechanism="bottom_up", n_samples=100).shape
    (15, 100)
    """
    choice(mechanism, "mechanism", ("none", "bottom_up", "subcortical", "intrinsic"))
    n_samples = whole(n_samples, "n_samples", least=1)
    rng = np.random.default_rng(whole(random_state, "random_state", least=0))
    n_nodes = 3 * CLUSTER_SIZE
    spread = np.kron(np.eye(3), np.full((CLUSTER_SIZE, CLUSTER_SIZE), 0.1))
    if mechanism == "intrinsic":
        spread[FRONTOPARIETAL, FRONTOPARIETAL] *= 2
    elif mechanism != "none":
        spread[FRONTOPARIETAL, VISUAL if mechanism == "bottom_up" else SUBCORTICAL] = 0.5
    weights = rng.normal(0, spread / n_nodes)
    np.fill_diagonal(weights, 1)

    activity = np.empty((NETWORK_SETTLING + n_samples, n_nodes))
    activity[0] = rng.uniform(0.1, 2, n_nodes)
    for step in range(1, len(activity)):
        # The paper has no absolute value, but one negative input sends its map to minus infinity.
        drive = np.abs(weights @ activity[step - 1])
        activity[step] = drive * np.exp(3 * (1 - drive))
    return activity[NETWORK_SETTLING:].T


def modular_kuramoto(
    *, beta_ext: float = 0.15, n_samples: int = 1000, random_state: int = 0
) -> np.ndarray:
    """Simulate 8 communities of 32 oscillators (Schartner et al. 2015).

    Parameters
    ----------
    beta_ext : float
        The phase lag between communities is pi/2 less this, so a larger value synchronises them.
        Within a community, beta is 0.15.
    n_samples : int
        One is taken every time unit.
    random_state : int
        The seed of the links and the first phases.

    Returns
    -------
    array, 8 x n_samples
        Each community's activity.

    Examples
    --------
    >>> from pciml.simulation import modular_kuramoto
    >>> modular_kuramoto(n_samples=10).shape
    (8, 10)
    """
    beta_ext = number(beta_ext, "beta_ext", most=np.pi / 2)
    n_samples = whole(n_samples, "n_samples", least=1)
    rng = np.random.default_rng(whole(random_state, "random_state", least=0))
    community = np.repeat(np.arange(N_COMMUNITIES), COMMUNITY_SIZE)
    together = community[:, None] == community
    # Links run both ways, and give an oscillator as many strangers as a community has members.
    chance = COMMUNITY_SIZE / (len(community) - COMMUNITY_SIZE)
    links = np.argwhere(np.triu((rng.random(together.shape) < chance) & ~together)).astype(
        np.uint32
    )
    # A weight's angle is its lag, so that a sum of sines is one complex product.
    within, between = (
        strength * np.exp(1j * (beta - np.pi / 2)) / (2 * COMMUNITY_SIZE)
        for strength, beta in ((0.6, 0.15), (0.4, beta_ext))
    )
    phases = rng.uniform(0, 2 * np.pi, len(community))
    activity = _integrate_kuramoto(
        phases, links.copy(), within, between, KURAMOTO_SETTLING + n_samples
    )
    return activity[KURAMOTO_SETTLING:].T


@kernel
def _integrate_kuramoto(
    phases: np.ndarray, links: np.ndarray, within: complex, between: complex, n_samples: int
) -> np.ndarray:
    """Samples x communities, by Euler's method. ``links`` lists each pair of strangers once."""
    activity = np.empty((n_samples, N_COMMUNITIES))
    for step in range(n_samples * KURAMOTO_STEPS_PER_SAMPLE):
        oscillators = np.cos(phases) + 1j * np.sin(phases)
        communities = oscillators.reshape(N_COMMUNITIES, COMMUNITY_SIZE).sum(axis=1)
        if step % KURAMOTO_STEPS_PER_SAMPLE == 0:
            activity[step // KURAMOTO_STEPS_PER_SAMPLE] = communities.real / COMMUNITY_SIZE
        strangers = np.zeros_like(oscillators)
        for link in range(len(links)):
            one, other = links[link, 0], links[link, 1]
            strangers[one] += oscillators[other]
            strangers[other] += oscillators[one]
        for at, own in enumerate(oscillators):
            heard = within * (communities[at // COMMUNITY_SIZE] - own) + between * strangers[at]
            phases[at] += KURAMOTO_STEP * (1 + (heard * own.conjugate()).imag)
    return activity
