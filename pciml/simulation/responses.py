"""The responses that the papers contrast: Casali's three kinds, and intracranial ones."""

from dataclasses import replace

import mne
import numpy as np
from scipy import fft

from pciml.io import SIMULATED
from pciml.measures import choice, whole
from pciml.simulation.brain import (
    DIPOLE_MOMENT,
    N_REGIONS,
    REGIONS,
    at_times,
    region_orientations,
    regional_currents,
)
from pciml.simulation.patients import Patient
from pciml.simulation.recordings import simulate_recording
from pciml.simulation.scalp import electrode_direction, template_head
from pciml.sources import lead_field

N_CONTACTS = 24
INTRACRANIAL_SFREQ = 1000.0
# Volts at a contact for a regional potential of 1, and the RMS of the ongoing activity there.
CONTACT_PEAK, CONTACT_BACKGROUND = 1e-3, 30e-6


def simulate_spread(
    patient: Patient, *, spread: str = "varied", n_trials: int = 150, random_state: int = 0
) -> mne.BaseEpochs:
    """Simulate one of the three kinds of response of Casali et al. 2013, Fig 2.

    Parameters
    ----------
    patient : Patient
        From `plan_cohort`.
    spread : {"varied", "local", "uniform"}
        "varied" is the patient's own response. "local" is the slow wave that the same cortex gives
        when it is disconnected and adapts fully, and "uniform" is that wave in every region at
        once. The ongoing EEG is the same for all three.
    n_trials : int
        The number of pulses.
    random_state : int
        Another value is another session of the same brain.

    Returns
    -------
    mne.Epochs
        As from `simulate_recording`.

    Examples
    --------
    >>> from pciml.simulation import plan_cohort, simulate_spread
    >>> len(simulate_spread(plan_cohort(1)[0], spread="local", n_trials=5))
    5
    """
    choice(spread, "spread", ("local", "uniform", "varied"))
    epochs = simulate_recording(
        patient, n_trials=n_trials, intensity=float(spread == "varied"), random_state=random_state
    )
    if spread == "varied":
        return epochs
    isolated = replace(patient.brain, coupling=0, adaptation=1, slowing=1)
    currents = regional_currents(isolated, electrode_direction("F3"), 1)
    if spread == "uniform":
        currents[:] = currents[np.ptp(currents, axis=1).argmax()]
    volts = lead_field(template_head(), REGIONS, region_orientations(isolated)) @ currents
    trials = epochs.get_data() + at_times(volts, 1000 * epochs.times)
    return mne.EpochsArray(
        trials, epochs.info, epochs.events, epochs.tmin, epochs.event_id, verbose="error"
    )


def simulate_intracranial(
    patient: Patient, *, stimulation_site: str = "F3", n_trials: int = 30, random_state: int = 0
) -> mne.BaseEpochs:
    """Simulate single-pulse stimulation, as 24 depth contacts see it.

    Each contact lies in one region, which depends on the anatomy alone, and sees its potential plus
    1/f noise.

    Parameters
    ----------
    patient : Patient
        From `plan_cohort`.
    stimulation_site : str
        The pulse goes to the cortex under this scalp electrode.
    n_trials : int
        The number of pulses.
    random_state : int
        Another value is another session of the same brain.

    Returns
    -------
    mne.Epochs
        -400 to 800 ms at 1000 Hz, in volts, marked as simulated.

    Examples
    --------
    >>> from pciml.simulation import plan_cohort, simulate_intracranial
    >>> simulate_intracranial(plan_cohort(1)[0], n_trials=5).get_data().shape
    (5, 24, 1200)
    """
    n_trials = whole(n_trials, "n_trials", least=1)
    rng = np.random.default_rng([patient.seed, whole(random_state, "random_state", least=0)])
    brain, times_ms = patient.brain, np.arange(-400, 800, 1000 / INTRACRANIAL_SFREQ)
    implanted = np.random.default_rng([brain.seed, 2]).permutation(N_REGIONS)[:N_CONTACTS]
    currents = regional_currents(brain, electrode_direction(stimulation_site), 1)[implanted]
    response = at_times(currents * CONTACT_PEAK / DIPOLE_MOMENT, times_ms)

    freqs_hz = fft.rfftfreq(len(times_ms), 1 / INTRACRANIAL_SFREQ)
    white = rng.standard_normal((n_trials, *response.shape))
    noise = fft.irfft(fft.rfft(white) / np.sqrt(1 + (freqs_hz / 2) ** (2 + brain.slowing)))
    names = [f"contact{number + 1:02d}" for number in range(N_CONTACTS)]
    info = mne.create_info(names, INTRACRANIAL_SFREQ, "seeg")
    info["description"] = SIMULATED
    trials = response + noise * CONTACT_BACKGROUND / noise.std()
    return mne.EpochsArray(trials, info, tmin=times_ms[0] / 1000, verbose="error")
