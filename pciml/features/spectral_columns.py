"""The columns that are read from a spectrum, each with the frequencies that it needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pciml import measures
from pciml.errors import InputError
from pciml.features.base import band_name, check_passband
from pciml.features.columns import Column
from pciml.features.resting import Ranges, past_nyquist
from pciml.measures import Spectrum
from pciml.recordings import Recording, directions

ALPHA_HZ = (8, 13)
EAR_TO_EAR = 0.18  # how far forwards or backwards the C row reaches, and its neighbours do not
SHARED_MARKERS: tuple[Column, ...] = (
    Column("log_power", "Log power", "log10 µV²"),
    Column("relative_power", "Relative power", least=0, most=1),
    Column("spectral_entropy", "Spectral entropy", least=0, most=1),
    Column("median_frequency", "Median frequency", "Hz", least=0),
    Column("edge_frequency", "Edge frequency", "Hz", least=0),
    Column("permutation_entropy", "Permutation entropy", least=0, most=1),
)


@dataclass(frozen=True)
class SpectralColumn:
    name: str
    needs_hz: Ranges = ()
    read: Callable[[Spectrum], np.ndarray] | None = None
    """From a spectrum to each channel's value. None for a marker that is got otherwise."""


def spectral_columns(
    output: str, bands: Ranges, range_hz: tuple[float, float], fit_ranges: Ranges = ()
) -> list[SpectralColumn]:
    """List the columns of one output, such as log_power."""
    if output == "relative_power":  # a share of all the bands' sum, so it needs them all
        return [
            SpectralColumn(f"{output}_{band_name(band)}", bands, partial(_share, bands, at))
            for at, band in enumerate(bands)
        ]
    by_range: dict[str, tuple[Ranges, Callable]] = {
        "log_power": (bands, _log_power),
        "exponent": (fit_ranges, _exponent),
        "colombo_exponent": (fit_ranges, measures.colombo_exponent),
    }
    if output in by_range:
        ranges, read = by_range[output]
        return [
            SpectralColumn(f"{output}_{band_name(r)}", [r], partial(read, range_hz=r))
            for r in ranges
        ]
    if output == "spectral_entropy":
        return [
            SpectralColumn(
                output, [range_hz], partial(measures.spectral_entropy, range_hz=range_hz)
            )
        ]
    if output == "median_frequency":
        return [edge_column(output, range_hz, 0.5)]
    return [SpectralColumn(output, [ALPHA_HZ] if output == "alpha_ratio" else ())]


def edge_column(name: str, range_hz: tuple[float, float], share: float) -> SpectralColumn:
    return SpectralColumn(
        name, [range_hz], partial(measures.edge_frequency, range_hz=range_hz, share=share)
    )


def within_reach(
    recording: Recording, columns: Sequence[SpectralColumn], bands: Ranges
) -> list[SpectralColumn]:
    """The columns that the recording's rate can give. ``bands`` are those of the two powers."""
    needs = {column.name: column.needs_hz for column in columns}
    lost = past_nyquist(recording, needs, bands if any("_power_" in n for n in needs) else ())
    kept = [column for column in columns if column.name not in lost]
    check_passband(recording, [band for column in kept for band in column.needs_hz])
    return kept


def _log_power(spectrum: Spectrum, range_hz: tuple[float, float]) -> np.ndarray:
    return np.log10(measures.band_power(spectrum, [range_hz]).absolute[:, 0] * 1e12)


def _share(bands: Ranges, at: int, spectrum: Spectrum) -> np.ndarray:
    return measures.band_power(spectrum, bands).relative[:, at]


def _exponent(spectrum: Spectrum, range_hz: tuple[float, float]) -> np.ndarray:
    return measures.aperiodic_fit(spectrum, range_hz).exponent


def back_and_front(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Which channels lie behind the line from ear to ear through Cz, and which in front."""
    forwards = directions(recording)[:, 1]
    back, front = forwards < -EAR_TO_EAR, forwards > EAR_TO_EAR
    if not (back.any() and front.any()):
        raise InputError(
            "alpha_ratio needs scalp channels with positions, both behind and in front of Cz.",
            "needs_positions",
        )
    return back, front


def alpha_ratio(spectrum: Spectrum, back: np.ndarray, front: np.ndarray) -> float:
    """The geometric mean of alpha power behind, over that in front (Colombo et al. 2023)."""
    power = _log_power(spectrum, ALPHA_HZ)
    return float(10 ** (power[back].mean() - power[front].mean()))
