"""What the electrodes see of a simulated brain: its response, and its ongoing EEG."""

from functools import cache

import mne
import numpy as np
from scipy import fft

from pciml.errors import InputError, suggest
from pciml.io import SETUPS, SIMULATED, canonical_name, standardize
from pciml.recordings import Head, fit_head
from pciml.simulation.brain import (
    LOWPASS_HZ,
    REGIONS,
    Brain,
    at_times,
    region_orientations,
    regional_currents,
)
from pciml.sources import lead_field, spread_over_cortex

CHANNELS = list(SETUPS["nexstim60"])
HIGHPASS_HZ = 0.1
N_BACKGROUND_SOURCES = 400


def blank_info(sfreq: float) -> mne.Info:
    """The channels and their template positions, marked as simulated."""
    info = _template_info(sfreq).copy()
    info["description"] = SIMULATED
    return info


@cache
def _template_info(sfreq: float) -> mne.Info:
    info = mne.create_info(CHANNELS, sfreq, "eeg")
    return standardize(mne.EvokedArray(np.zeros((len(CHANNELS), 1)), info, verbose="error")).info


@cache
def template_head() -> Head:
    return fit_head(np.array([channel["loc"][:3] for channel in _template_info(250.0)["chs"]]))


def electrode_direction(name: str) -> np.ndarray:
    """The unit vector from the centre of the head to an electrode."""
    if canonical_name(name) not in CHANNELS:
        raise InputError(
            f"Unknown stimulation site '{name}'. {suggest(name, CHANNELS)}", "bad_option"
        )
    return template_head().electrodes[CHANNELS.index(canonical_name(name))]


def scalp_response(brain: Brain, times_ms: np.ndarray, site: str, intensity: float) -> np.ndarray:
    """The response without noise, channels x times, in volts; 0 before the pulse."""
    currents = regional_currents(brain, electrode_direction(site), intensity)
    volts = lead_field(template_head(), REGIONS, region_orientations(brain)) @ currents
    return at_times(volts, times_ms)


def ongoing_eeg(
    brain: Brain,
    shape: tuple[int, int],
    sfreq: float,
    sensor_noise_uv: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Background EEG and sensor noise up to `LOWPASS_HZ`, in volts, as float32.

    ``shape`` is (segments, times), and the result segments x channels x times. The background is
    a 1/f process all over the cortex, plus a posterior rhythm.
    """
    n_segments, n_times = shape
    n_fft = fft.next_fast_len(n_times, real=True)
    freqs_hz = fft.rfftfreq(n_fft, 1 / sfreq)
    freqs_hz = freqs_hz[freqs_hz <= LOWPASS_HZ]
    everywhere, posterior = _background_mixing()
    rhythm_share = 0.4 * (1 - brain.slowing) + 0.05
    aperiodic = 1 / (1 + (freqs_hz / 2) ** (1.2 + brain.slowing))
    rhythm = np.exp(-0.5 * ((freqs_hz - (10.5 - 5 * brain.slowing)) / 1.2) ** 2)
    processes = [
        (everywhere, aperiodic, brain.background_uv * np.sqrt(1 - rhythm_share)),
        (posterior, rhythm, brain.background_uv * np.sqrt(rhythm_share)),
        (np.eye(len(CHANNELS)) - 1 / len(CHANNELS), np.ones_like(freqs_hz), sensor_noise_uv),
    ]
    spectrum = np.zeros((n_segments, len(CHANNELS), len(freqs_hz)), np.complex64)
    for mixing, power, rms_uv in processes:
        power = power * (freqs_hz > HIGHPASS_HZ)
        # Real and imaginary parts lie side by side, so that the mixing is a real product.
        white = rng.standard_normal((*spectrum.shape[:2], 2 * len(freqs_hz)), np.float32)
        amplitude = rms_uv * 1e-6 * n_fft / 2 * np.sqrt(power / power.sum())
        spectrum += (np.float32(mixing) @ white).view(np.complex64) * np.float32(amplitude)
    return fft.irfft(spectrum, n_fft)[..., :n_times]


@cache
def _background_mixing() -> tuple[np.ndarray, np.ndarray]:
    """Matrices that give white noise the scalp covariance of the whole cortex, and of its back."""
    sources = spread_over_cortex(N_BACKGROUND_SOURCES)
    field = lead_field(template_head(), sources, sources)
    # Neighbouring cortex is partly synchronous, over about 2 cm.
    synchrony = np.exp((sources @ sources.T - 1) / 0.25**2) + np.eye(len(sources))
    mixings = []
    for strength in (1, np.exp(-1.5 * sources[:, 1])):
        variances, axes = np.linalg.eigh((field * strength) @ synchrony @ (field * strength).T)
        variances = np.maximum(variances, 0) / variances.mean()
        # The symmetric root does not depend on the signs that LAPACK gives the axes.
        mixings.append(axes * np.sqrt(variances) @ axes.T)
    return mixings[0], mixings[1]
