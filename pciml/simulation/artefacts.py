"""What spoils a TMS-EEG recording on its way to the amplifier's file."""

import numpy as np
from scipy.signal import butter, sosfilt

from pciml.simulation.scalp import CHANNELS, electrode_direction, template_head

MAINS_HZ = 50.0
RUINED_SHARE = 0.04
BLINKS_PER_S = 0.15


def add_artefacts(
    data: np.ndarray, sfreq: float, pulses: np.ndarray, site: str, rng: np.random.Generator
) -> None:
    """Spoil ``data`` (channels x times, volts) in place. ``pulses`` are sample numbers."""
    coil = electrode_direction(site)
    _add_stimulation(data, sfreq, pulses, coil, rng)
    _add_blinks(data, sfreq, rng)
    _ruin_trials(data, sfreq, pulses, rng)
    mains = np.sin(2 * np.pi * MAINS_HZ * np.arange(data.shape[1]) / sfreq)
    for channel in data:
        channel += rng.uniform(2e-6, 10e-6) * mains + rng.normal(0, 1e-6, len(channel))
    # An operator would mend a bad electrode under the coil or over the eyes.
    unwatched = (_around(coil, 0.5) < 0.3) & (_around(electrode_direction("Fpz"), 0.5) < 0.3)
    flat, noisy = rng.choice(np.flatnonzero(unwatched), 2, replace=False)
    data[flat] = 0
    data[noisy] += rng.normal(0, 80e-6, data.shape[1])


def _around(direction: np.ndarray, width_rad: float) -> np.ndarray:
    """A scalp map that peaks at 1 in a direction."""
    return np.exp((template_head().electrodes @ direction - 1) / width_rad**2)


def _add_stimulation(
    data: np.ndarray, sfreq: float, pulses: np.ndarray, coil: np.ndarray, rng: np.random.Generator
) -> None:
    """The pulse itself, the twitch of the temporal muscle, and the electrodes' slow discharge."""
    times_ms = np.arange(round(0.5 * sfreq)) * 1000 / sfreq
    temple = electrode_direction("FT7" if coil[0] < 0 else "FT8")
    maps = np.column_stack(
        [
            5e-3 * (0.3 + _around(coil, 0.7)) * rng.uniform(0.6, 1, len(CHANNELS)),
            6e-4 * _around(temple, 0.3),
            1.5e-4 * _around(coil, 0.3) * rng.normal(0, 1, len(CHANNELS)),
        ]
    )
    courses = np.array(
        [
            np.cos(2 * np.pi * times_ms / 2.5) * np.exp(-times_ms / 1.5) * (times_ms < 5),
            np.sin(2 * np.pi * times_ms / 14) * np.exp(-times_ms / 8),
            np.exp(-times_ms / 25),
        ]
    )
    for pulse in pulses:
        strengths = rng.lognormal(0, [0.02, 0.25, 0.25])
        data[:, pulse : pulse + len(times_ms)] += maps * strengths @ courses


def _add_blinks(data: np.ndarray, sfreq: float, rng: np.random.Generator) -> None:
    blink = 150e-6 * np.outer(
        _around(electrode_direction("Fpz"), 0.4), np.hanning(round(0.3 * sfreq))
    )
    n_blinks = round(BLINKS_PER_S * data.shape[1] / sfreq)
    for start in rng.integers(data.shape[1] - blink.shape[1], size=n_blinks):
        data[:, start : start + blink.shape[1]] += rng.lognormal(0, 0.2) * blink


def _ruin_trials(
    data: np.ndarray, sfreq: float, pulses: np.ndarray, rng: np.random.Generator
) -> None:
    """A movement shakes every electrode for a second around a few of the pulses."""
    half = round(0.5 * sfreq)
    for pulse in rng.choice(pulses, round(RUINED_SHARE * len(pulses)), replace=False):
        white = rng.normal(size=(len(CHANNELS), 2 * half))
        sway = sosfilt(butter(2, 8, fs=sfreq, output="sos"), white)
        data[:, pulse - half : pulse + half] += 250e-6 * sway / sway.std() * np.hanning(2 * half)
