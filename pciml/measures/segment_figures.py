"""What a few seconds of resting EEG hold besides brain activity, and whether they hold any."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from pciml.measures import discharges, heartbeat
from pciml.measures.heartbeat import RATE_HZ

MAINS_HZ = (50, 60)
TINY = np.finfo(np.float32).tiny
SCALP_TYPES = ("eeg", "csd", "unknown")
SHORTEST_S = 0.5
# From the 10th to the 90th percentile of a second: about 10 uV from peak to peak.
SUPPRESSED_UV = 6.5
SLOW_RATE_HZ = 40
LAPLACIAN_GAIN = 650  # 1/m^2: usual for MNE's spherical splines, and only good to a third
MUSCLE_FROM_HZ, MUSCLE_POWER = 25, 1 / 3
CONTRAST_EDGES_HZ = (2, 5, 8, 13, 18, 25)
FEWEST_TO_REFERENCE, FEWEST_TO_CORRELATE = 4, 8
# Spikes are less steep. At low rates, the anti-alias filter has flattened a pulse too.
PULSE_UV_PER_MS, PULSE_STEP_UV, PULSE_RATIO = 50, (100, 300), 8
FEWEST_PULSES = 3
# Muscle is as flat as a loose electrode's noise, but shows on the neighbours too.
NOISE_CONTRAST_DB, NOISE_AGREEMENT = 4, 0.25
# A second of white noise: the contrast between these bands, and a channel's closest
# correlation. Below the voltage, it counts as suppressed.
WHITE_EDGES_HZ = (2, 10, 18, 28)
WHITE_CONTRAST_DB, WHITE_CORRELATION, WHITE_UV = 3, 0.55, 3.5
STATE_EDGES_HZ = (1, 4, 8, 13, 25)
SPECTRUM_HZ = np.arange(127)  # as far as the sides of the highest line
AVERAGED = ("suppressed_share", "heartbeat_share", "mains_share", "white_noise_share")
PERIODIC_S = 600  # an hour of discharges must not vanish in a day's mean
BY_MEDIAN = ("amplitude_uv", "spectral_contrast_db", "neighbour_correlation")


class SegmentFigures(NamedTuple):
    """The figures of one segment, NaN where it cannot give them."""

    seconds: float
    muscle_shares: np.ndarray  # of each channel
    clipped_shares: np.ndarray
    only_noise: np.ndarray
    suppressed_share: float = np.nan
    heartbeat_share: float = np.nan
    mains_share: float = np.nan
    white_noise_share: float = np.nan
    amplitude_uv: float = np.nan
    spectral_contrast_db: float = np.nan
    neighbour_correlation: float = np.nan
    periodic_share: float = np.nan  # 0 or 1
    n_pulses: int = 0
    levels_db: np.ndarray | None = None  # the median channel's power between `STATE_EDGES_HZ`
    spectrum: np.ndarray | None = None  # the mean channel's shares of power at `SPECTRUM_HZ`


def figures_of_segment(
    data: np.ndarray, sfreq: float, channel_type: str, channels: Sequence[str]
) -> SegmentFigures:
    """Measure a segment of channels x times, in SI units, without flat or incomplete channels."""
    scalp = channel_type in SCALP_TYPES
    data_uv = data * (1e6 / LAPLACIAN_GAIN if channel_type == "csd" else 1e6)
    seconds = data_uv.shape[1] / sfreq
    muscle, clipped, noise = np.zeros((3, len(data_uv)), np.float32)
    lowest, highest = data_uv.min(axis=1), data_uv.max(axis=1)
    alive = np.isfinite(lowest) & np.isfinite(highest) & (highest > lowest)
    if not alive.any() or seconds < SHORTEST_S or sfreq < 2 * CONTRAST_EDGES_HZ[-1]:
        return SegmentFigures(seconds, muscle, clipped, noise)
    at_rail = (data_uv == lowest[:, None]) | (data_uv == highest[:, None])
    held = at_rail[:, 1:] & at_rail[:, :-1]
    clipped[alive] = np.count_nonzero(held, axis=1)[alive] / held.shape[1]
    data = data_uv[alive]
    data = (data - data.mean(axis=1, keepdims=True)).astype(np.float32)

    cosines = fft.dct(data, norm="forward")
    if scalp:  # an awake contact in the brain can be as flat, and as alone
        noise[alive] = _only_noise(cosines, seconds)
    eeg = _band(cosines, seconds, (1, 35), RATE_HZ)
    referable = scalp and len(eeg) >= FEWEST_TO_REFERENCE
    versions, beatless, beat_share = [eeg], eeg, np.nan
    if seconds >= heartbeat.SHORTEST_S:
        beats = heartbeat.find_beats(eeg, _band(cosines, seconds, (10, 35), RATE_HZ))
        beat_share = 0
        if len(beats):
            beat_share = np.median(heartbeat.locked_to(beats, eeg).var(axis=1) / eeg.var(axis=1))
            beatless = heartbeat.without(beats, eeg - referable * eeg.mean(axis=0))
        if len(beats) and referable:
            versions.append(beatless)
    # Unlike the mean, the median does not hand one loud electrode to all the others.
    versions = [each - _median_of_channels(each) if referable else each for each in versions]
    eeg, cosines = versions[0], fft.dct(versions[0], norm="forward")
    freqs_hz, power = _power_by_second(data, sfreq)
    if scalp:
        muscle[alive] = _muscle_shares(freqs_hz, power)
    periodic, power = np.nan, power.mean(axis=1)
    if seconds >= discharges.SHORTEST_S:
        # The mean is the reference here, as the median would bend the waves' shape.
        sharp = _band(fft.dct(beatless, norm="forward"), seconds, discharges.BAND_HZ, RATE_HZ)
        sharp -= referable * sharp.mean(axis=0)
        periodic = discharges.is_periodic(sharp, scalp & discharges.near_eyes(channels)[alive])
    return SegmentFigures(
        seconds=seconds,
        suppressed_share=max(_suppressed_share(each, seconds) for each in versions),
        heartbeat_share=float(beat_share),
        mains_share=max(mains_shares(freqs_hz, power).values()),
        white_noise_share=_white_noise_share(eeg) if scalp else np.nan,
        amplitude_uv=float(np.median(eeg.std(axis=1))),
        spectral_contrast_db=float(_contrast_db(_band_densities(cosines, seconds).sum(axis=0))),
        neighbour_correlation=_neighbour_correlation(cosines, seconds) if scalp else np.nan,
        periodic_share=float(periodic),
        n_pulses=_count_pulses(data, sfreq),
        levels_db=_levels_db(cosines, seconds),
        spectrum=_relative_spectrum(freqs_hz, power),
        muscle_shares=muscle,
        clipped_shares=clipped,
        only_noise=noise,
    )


def pool_figures(surveys: Sequence[SegmentFigures], channels: Any = ...) -> dict[str, float | None]:
    """Pool the segments' figures, with None where none has one. ``channels`` is an index."""
    seconds = np.array([each.seconds for each in surveys])
    figures: dict[str, float | None] = {}
    for name in (*AVERAGED, *BY_MEDIAN):
        values = np.array([getattr(each, name) for each in surveys])
        known = np.isfinite(values)
        if not known.any():
            figures[name] = None
        elif name in AVERAGED:
            figures[name] = float(np.average(values[known], weights=seconds[known]))
        else:
            figures[name] = float(np.median(values[known]))
    muscle = np.average([each.muscle_shares[channels] for each in surveys], 0, seconds)
    clipped = np.average([each.clipped_shares[channels] for each in surveys], 0, seconds)
    noise = np.average([each.only_noise[channels] for each in surveys], 0, seconds)
    n_pulses = sum(each.n_pulses for each in surveys)
    rate = 60 * n_pulses / seconds.sum() if n_pulses >= FEWEST_PULSES else 0
    return figures | {
        "periodic_share": _most_periodic(surveys),
        "muscle_share": float(muscle.mean()),
        "noise_share": float(noise.mean()),
        "clipped_share": float(clipped.max()),
        "pulses_per_minute": float(rate),
    }


def _most_periodic(surveys: Sequence[SegmentFigures]) -> float | None:
    """Return the periodic share of the time, or of the worst `PERIODIC_S` of a long recording."""
    known = [each for each in surveys if not np.isnan(each.periodic_share)]
    if not known:
        return None
    seconds = np.array([each.seconds for each in known])
    window = np.ones(np.clip(round(PERIODIC_S / seconds.mean()), 1, len(known)))
    periodic_s = np.convolve(seconds * [each.periodic_share for each in known], window, "valid")
    return float(np.max(periodic_s / np.convolve(seconds, window, "valid")))


def mains_shares(freqs_hz: np.ndarray, power: np.ndarray) -> dict[int, float]:
    """Return, for 50 and 60 Hz, the share of a channel's power that the line and its double add."""
    total, shares = power[:, freqs_hz > 0.5].sum(axis=1) + TINY, {}
    for line in MAINS_HZ:
        shares[line] = max(0.0, float(np.mean(_hum(freqs_hz, power, line).sum(axis=1) / total)))
    return shares


def mains_share_within(spectrum: np.ndarray, bands_hz: Sequence[Sequence[float]]) -> float:
    """Return the share of the power in these bands that hum adds, from a segment's ``spectrum``."""
    freqs_hz, spectrum = SPECTRUM_HZ[spectrum > 0], spectrum[spectrum > 0]
    inside = np.any([(low <= freqs_hz) & (freqs_hz <= high) for low, high in bands_hz], axis=0)
    hum = max(_hum(freqs_hz, spectrum[None], line)[0, inside].sum() for line in MAINS_HZ)
    return max(0.0, float(hum / (spectrum[inside].sum() + TINY)))


def _hum(freqs_hz: np.ndarray, power: np.ndarray, line_hz: int) -> np.ndarray:
    """Return what a line and its double add to the power of channels x frequencies."""
    excess = np.zeros(power.shape)
    for distance in (np.abs(freqs_hz - line_hz), np.abs(freqs_hz - 2 * line_hz)):
        on, beside = distance < 2, (distance >= 2) & (distance < 6)
        if beside.any():
            excess[:, on] = power[:, on] - power[:, beside].mean(axis=1, keepdims=True)
    return excess


def _relative_spectrum(freqs_hz: np.ndarray, power: np.ndarray) -> np.ndarray:
    power = power * (freqs_hz > 0.5)
    shares = np.mean(power / (power.sum(axis=1, keepdims=True) + TINY), axis=0)
    return np.interp(SPECTRUM_HZ, freqs_hz, shares, right=0).astype(np.float32)


def _levels_db(cosines: np.ndarray, seconds: float) -> np.ndarray:
    edges = np.round(2 * seconds * np.array(STATE_EDGES_HZ)).astype(int)
    power = np.add.reduceat(cosines[:, : edges[-1]] ** 2, edges[:-1], axis=1)
    return 10 * np.log10(np.median(power, axis=0) + TINY)


def _white_noise_share(data_uv: np.ndarray) -> float:
    """Return the share of seconds in which most channels have a flat spectrum and no match."""
    length = min(RATE_HZ, data_uv.shape[1])
    frames = sliding_window_view(data_uv, length, axis=1)[:, :: length // 2].swapaxes(0, 1)
    cosines = fft.dct(frames, norm="ortho")
    edges = np.round(2 * length / RATE_HZ * np.array(WHITE_EDGES_HZ)).astype(int)
    bands = np.split(cosines, edges, axis=-1)[1:-1]
    densities = np.column_stack([np.median(np.mean(each**2, axis=-1), axis=1) for each in bands])
    loud = np.median(frames.std(axis=-1), axis=1) > WHITE_UV
    flat = np.concatenate(bands, axis=-1)[
        loud & (_contrast_db(densities + TINY) < WHITE_CONTRAST_DB)
    ]
    flat /= np.linalg.norm(flat, axis=-1, keepdims=True) + TINY
    closest = np.abs(flat @ flat.swapaxes(1, 2) - np.eye(len(data_uv))).max(axis=-1)
    return float(np.sum(np.median(closest, axis=1) < WHITE_CORRELATION) / len(frames))


def _band(
    cosines: np.ndarray, seconds: float, band_hz: tuple[float, float], rate_hz: int
) -> np.ndarray:
    """Turn a cosine transform back into one band of the signal, at another rate."""
    n_times = round(seconds * rate_hz)
    freqs_hz = np.arange(min(n_times, cosines.shape[1])).clip(0.01) / (2 * seconds)
    gain = 1 / (1 + (band_hz[0] / freqs_hz) ** 8) / (1 + (freqs_hz / band_hz[1]) ** 8)
    return fft.idct(cosines[:, :n_times] * gain.astype(np.float32), n=n_times, norm="forward")


def _median_of_channels(data: np.ndarray) -> np.ndarray:
    """Average the middle two or three channels: a plain median would leave one of them at 0."""
    middle = len(data) // 2
    return np.sort(data, axis=0)[middle - 1 : len(data) - middle + 1].mean(axis=0)


def _suppressed_share(data_uv: np.ndarray, seconds: float) -> float:
    """Return the share of suppressed seconds. The band and percentiles ignore muscle and ECG."""
    slow_uv = _band(fft.dct(data_uv, norm="forward"), seconds, (0, 13), SLOW_RATE_HZ)
    length = min(SLOW_RATE_HZ, slow_uv.shape[1])
    ranked = np.sort(sliding_window_view(slow_uv, length, axis=1)[:, :: length // 4])
    ranges = ranked[..., -1 - length // 10] - ranked[..., length // 10]
    return float(np.mean(np.median(ranges, axis=0) < SUPPRESSED_UV))


def _power_by_second(data: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies, and power as channels x seconds x frequencies."""
    length = min(round(sfreq), data.shape[1])
    frames = sliding_window_view(data, length, axis=1)[:, ::length]
    frames = (frames - frames.mean(axis=-1, keepdims=True)) * np.hanning(length).astype(np.float32)
    return fft.rfftfreq(length, 1 / sfreq), np.abs(fft.rfft(frames)) ** 2


def _muscle_shares(freqs_hz: np.ndarray, power: np.ndarray) -> np.ndarray:
    off_mains = np.abs(freqs_hz[:, None] - MAINS_HZ).min(axis=1) > 2.5
    counted = off_mains & (freqs_hz > 0.5) & (freqs_hz < 97.5)
    fast = counted & (freqs_hz >= MUSCLE_FROM_HZ)
    return np.mean(power @ fast > MUSCLE_POWER * (power @ counted), axis=1)


def _band_densities(cosines: np.ndarray, seconds: float) -> np.ndarray:
    """Return the power density of channels x five bands, relative to each channel's power."""
    edges = np.round(2 * seconds * np.array(CONTRAST_EDGES_HZ)).astype(int)
    power = np.add.reduceat(cosines[:, : edges[-1]] ** 2, edges[:-1], axis=1)
    power = power + TINY
    return power / power.sum(axis=1, keepdims=True) / np.diff(edges)


def _contrast_db(densities: np.ndarray) -> np.ndarray:
    """Return the strongest band's density over the weakest's in dB, which is 0 for white noise."""
    return 10 * np.log10(densities.max(axis=-1) / densities.min(axis=-1))


def _closest_agreement(cosines: np.ndarray, seconds: float) -> tuple[np.ndarray, int]:
    """Return each channel's agreement with its closest match in 2-20 Hz, and the number of votes.

    Signs give each frequency one vote, so the chance level is known whatever the spectrum.
    """
    signs = np.sign(cosines[:, round(4 * seconds) : round(40 * seconds)])
    agreement = np.abs(signs @ signs.T / signs.shape[1] - np.eye(len(signs)))
    return agreement.max(axis=1), signs.shape[1]


def _only_noise(cosines: np.ndarray, seconds: float) -> np.ndarray:
    """Find the channels that hold only noise: a flat spectrum, unlike any other channel."""
    flat = _contrast_db(_band_densities(cosines, seconds)) < NOISE_CONTRAST_DB
    return flat & (_closest_agreement(cosines, seconds)[0] < NOISE_AGREEMENT)


def _neighbour_correlation(cosines: np.ndarray, seconds: float) -> float:
    """Return the median channel's correlation with its closest match in 2-20 Hz, beyond chance."""
    if len(cosines) < FEWEST_TO_CORRELATE:
        return np.nan
    agreement, n_votes = _closest_agreement(cosines, seconds)
    chance = 2 * np.log(len(cosines)) / n_votes
    beyond = np.sqrt(max(0, np.median(agreement) ** 2 - chance))
    return float(np.sin(np.pi / 2 * beyond))


def _count_pulses(data_uv: np.ndarray, sfreq: float) -> int:
    """Jumps on several channels at once, far steeper than what comes just before and after."""
    steps = np.abs(np.diff(data_uv))
    rank = min(len(steps), max(2, len(steps) // 10))
    least = np.clip(PULSE_UV_PER_MS * 1000 / sfreq, *PULSE_STEP_UV)
    if np.count_nonzero(steps.max(axis=1) > least) < rank:
        return 0
    steep = np.sort(steps, axis=0)[-rank]
    reach = round(0.1 * sfreq)
    peaks = signal.find_peaks(steep, height=least, distance=reach)[0]
    around = np.pad(steep, reach, mode="reflect")[peaks[:, None] + np.arange(2 * reach + 1)]
    before, after = np.median(around[:, :reach], axis=1), np.median(around[:, -reach:], axis=1)
    return int(np.sum(steep[peaks] > PULSE_RATIO * np.maximum(before, after)))
