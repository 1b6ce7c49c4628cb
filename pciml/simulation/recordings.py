"""A simulated patient's TMS-EEG session, as MNE objects."""

import mne
import numpy as np

from pciml.errors import InputError
from pciml.measures import choice, number, whole
from pciml.simulation.artefacts import add_artefacts
from pciml.simulation.brain import LOWPASS_HZ
from pciml.simulation.patients import Patient
from pciml.simulation.scalp import CHANNELS, HIGHPASS_HZ, blank_info, ongoing_eeg, scalp_response

# Trials and sampling rate. Raw sessions have pulses to spare, for those that cleaning drops.
DEFAULTS = {"epochs": (80, 250.0), "average": (80, 250.0), "raw": (100, 1000.0)}
PULSE_INTERVAL_S = (2.2, 2.5)
LOWEST_SFREQ = 100.0
MOST_SAMPLES = 500_000_000
EVENT = "TMS"


def simulate_recording(
    patient: Patient,
    *,
    kind: str = "epochs",
    n_trials: int | None = None,
    sfreq: float | None = None,
    stimulation_site: str = "F3",
    intensity: float = 1.0,
    triggers: bool = True,
    random_state: int = 0,
) -> mne.BaseEpochs | mne.Evoked | mne.io.BaseRaw:
    """Simulate one session of TMS-EEG on Nexstim's 60 channels.

    Parameters
    ----------
    patient : Patient
        From `plan_cohort`.
    kind : {"epochs", "average", "raw"}
        "epochs" are single trials as if cleaned: -1000 to 1000 ms, up to 45 Hz, on the average
        reference. "average" is their mean. "raw" is continuous, with a pulse every 2.2 to 2.5 s. It
        adds a pulse artefact of several mV, a muscle twitch, electrode decay, blinks, 50 Hz mains,
        a flat and a noisy channel, and movement in 4 % of the trials.
    n_trials : int, optional
        80 by default, or 100 if raw.
    sfreq : float, optional
        250 Hz by default, or 1000 if raw.
    stimulation_site : str
        The electrode under the coil.
    intensity : float
        Relative to the usual one; 0 is a sham.
    triggers : bool
        Whether a raw recording's pulses are annotated, as "TMS".
    random_state : int
        Another value is another session of the same brain.

    Returns
    -------
    mne.Epochs, mne.Evoked or mne.io.Raw
        In volts, marked as simulated.

    Examples
    --------
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> simulate_recording(plan_cohort(1)[0], n_trials=5).get_data().shape
    (5, 60, 501)
    """
    choice(kind, "kind", list(DEFAULTS))
    n_trials = DEFAULTS[kind][0] if n_trials is None else n_trials
    sfreq = DEFAULTS[kind][1] if sfreq is None else sfreq
    _check_session(n_trials, sfreq, intensity)
    whole(random_state, "random_state", least=0)
    times_ms = _epoch_times_ms(sfreq)
    response = scalp_response(patient.brain, times_ms, stimulation_site, intensity)
    rng = np.random.default_rng([patient.seed, random_state])

    if kind == "raw":
        pulses = np.round(np.cumsum(rng.uniform(*PULSE_INTERVAL_S, n_trials)) * sfreq).astype(int)
        shape = (1, pulses[-1] + round(2 * sfreq))
        data = ongoing_eeg(patient.brain, shape, sfreq, patient.sensor_noise_uv, rng)[0]
        for start in pulses - len(times_ms) // 2:
            data[:, start : start + len(times_ms)] += response
        add_artefacts(data, sfreq, pulses, stimulation_site, rng)
        raw = mne.io.RawArray(data, blank_info(sfreq), verbose="error")
        if triggers:
            raw.set_annotations(mne.Annotations(pulses / sfreq, 0, EVENT), verbose="error")
        return raw

    shape = (n_trials, len(times_ms))
    trials = ongoing_eeg(patient.brain, shape, sfreq, patient.sensor_noise_uv, rng) + response
    if kind == "average":
        return _evoked(trials.mean(axis=0), sfreq, n_trials)
    onsets = np.arange(1, n_trials + 1) * round(PULSE_INTERVAL_S[1] * sfreq)
    events = np.column_stack([onsets, np.zeros_like(onsets), np.ones_like(onsets)])
    return mne.EpochsArray(
        trials, _cleaned_info(sfreq), events, times_ms[0] / 1000, {EVENT: 1}, verbose="error"
    )


def true_response(
    patient: Patient, *, sfreq: float = 250.0, stimulation_site: str = "F3", intensity: float = 1.0
) -> mne.Evoked:
    """Give the response that `simulate_recording` puts in every trial, without noise.

    Parameters
    ----------
    patient : Patient
        From `plan_cohort`.
    sfreq, stimulation_site, intensity
        As in `simulate_recording`.

    Returns
    -------
    mne.Evoked
        -1000 to 1000 ms, in volts, marked as simulated.

    Examples
    --------
    >>> from pciml.simulation import plan_cohort, true_response
    >>> true_response(plan_cohort(1)[0], stimulation_site="P3").data.shape
    (60, 501)
    """
    _check_session(1, sfreq, intensity)
    response = scalp_response(patient.brain, _epoch_times_ms(sfreq), stimulation_site, intensity)
    return _evoked(response, sfreq, 1)


def _check_session(n_trials: int, sfreq: float, intensity: float) -> None:
    whole(n_trials, "n_trials", least=1)
    number(sfreq, "sfreq", least=LOWEST_SFREQ)
    number(intensity, "intensity")
    if len(CHANNELS) * n_trials * PULSE_INTERVAL_S[1] * sfreq > MOST_SAMPLES:
        raise InputError(
            f"{n_trials} trials at {sfreq:g} Hz are over the limit of {MOST_SAMPLES:,} samples. "
            "Lower n_trials or sfreq.",
            "too_large",
        )


def _epoch_times_ms(sfreq: float) -> np.ndarray:
    return np.arange(-int(sfreq), int(sfreq) + 1) * 1000 / sfreq


def _cleaned_info(sfreq: float) -> mne.Info:
    info = blank_info(sfreq)
    # MNE sets these only by filtering, and the data is made within the band to begin with.
    with info._unlock():
        info["highpass"], info["lowpass"] = HIGHPASS_HZ, LOWPASS_HZ
    return info


def _evoked(data: np.ndarray, sfreq: float, n_trials: int) -> mne.Evoked:
    start_s = _epoch_times_ms(sfreq)[0] / 1000
    return mne.EvokedArray(data, _cleaned_info(sfreq), start_s, EVENT, n_trials, verbose="error")
