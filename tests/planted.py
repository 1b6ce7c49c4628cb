"""Recordings with a known answer: a real TMS-evoked response planted in real resting EEG."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import mne
import numpy as np
from scipy import signal

from pciml.io.recordings.channels import TEMPLATE

REST_SFREQ = 160
REST_SECONDS = 60  # the files end with a second of padding


@cache
def _sources(shared):
    """Common channel names, the response on them, and each resting file, in volts."""
    response = mne.read_evokeds(shared / "data/tep/motor_cortex-ave.fif", verbose="error")[0]
    rest = {}
    for path in sorted((shared / "data/scalp_rest").glob("*.edf")):
        raw = mne.io.read_raw_edf(path, verbose="error")
        rows = {name.strip(".").casefold(): row for row, name in enumerate(raw.ch_names)}
        names = [name for name in response.ch_names if name.casefold() in rows]
        data = raw.get_data(stop=REST_SECONDS * REST_SFREQ)
        rest[path.stem] = data[[rows[name.casefold()] for name in names]]
    return names, response.pick(names), rest


def _resampled(data, sfreq, new_sfreq):
    ratio = Fraction(new_sfreq / sfreq).limit_denominator(1000)
    return signal.resample_poly(data, ratio.numerator, ratio.denominator, axis=-1, padtype="line")


def _info(shared, sfreq):
    return _montaged_info(shared, sfreq).copy()


@cache
def _montaged_info(shared, sfreq):
    info = mne.create_info(_sources(shared)[0], sfreq, "eeg")
    return info.set_montage(TEMPLATE, verbose="error")


def planted_response(shared, times_ms, peak_uv=8.0):
    """The motor-cortex response at these times: channels x times, volts, average reference."""
    response = _sources(shared)[1]
    data = response.data - response.data.mean(axis=0)
    data *= peak_uv * 1e-6 / np.abs(data).max()
    return np.array([np.interp(times_ms, response.times * 1e3, row, 0, 0) for row in data])


@cache
def _filtered_rest(shared, sfreq):
    sections = signal.butter(4, (1, 45), "bandpass", fs=REST_SFREQ, output="sos")
    files = np.array(list(_sources(shared)[2].values()))
    files = signal.sosfiltfilt(sections, files - files.mean(axis=1, keepdims=True))
    return _resampled(files.astype(np.float32), REST_SFREQ, sfreq)


def resting_trials(
    shared, *, n_trials, seed, response_uv=0.0, sfreq=1000, tmin_ms=-1000, tmax_ms=1000
):
    """Real resting EEG (1-45 Hz, average reference, blinks left in) on sham triggers.

    Trials are drawn from all six one-minute files. They do not overlap while those last: 174
    trials of the default length. ``response_uv`` is the peak of the response that is added.
    """
    rng = np.random.default_rng(seed)
    files = _filtered_rest(shared, sfreq)
    first, last = round(tmin_ms * sfreq / 1e3), round(tmax_ms * sfreq / 1e3)
    length = last - first + 1
    per_file, spare = divmod(files.shape[-1], length)
    slots = []
    while len(slots) < n_trials:
        # Gaps of random size, so that no two seeds or passes share their triggers.
        gaps = np.sort(rng.integers(spare + 1, size=(len(files), per_file)), axis=1)
        starts = gaps + length * np.arange(per_file)
        slots += list(rng.permutation([(f, s) for f, row in enumerate(starts) for s in row]))
    trials = np.array([files[f, :, s : s + length] for f, s in slots[:n_trials]], dtype=float)
    if response_uv > 0:
        trials += planted_response(shared, np.arange(first, last + 1) * 1e3 / sfreq, response_uv)
    return mne.EpochsArray(trials, _info(shared, sfreq), tmin=first / sfreq, verbose="error")


@dataclass
class Planted:
    """A continuous recording and the truth about it. Trials count from 1."""

    raw: mne.io.RawArray
    pulses: np.ndarray
    flat: str | None = None
    noisy: str | None = None
    ruined: tuple = ()


def planted_raw(
    shared,
    *,
    person=1,
    seed=0,
    n_pulses=150,
    sfreq=2500,
    rest_uv=8.0,
    response_uv=8.0,
    artefacts=True,
    triggers=True,
    clip_mv=None,
    recharge_ms=None,
):
    """One person's resting EEG with the response after each pulse, 2.2 to 2.5 s apart.

    The two minutes that there are of a person (eyes open, then closed; unfiltered, with their own
    blinks, muscle and 60 Hz mains) are repeated. They are scaled so that the median channel has an
    RMS of ``rest_uv`` in 1-45 Hz against the average; None leaves them as recorded, two to four
    times larger. ``response_uv`` is the response's peak; the source's own is 8.3.
    """
    rng = np.random.default_rng([person, seed])
    pulses = np.round(np.cumsum(rng.uniform(2.2, 2.5, n_pulses)) * sfreq).astype(int)
    data = _long_rest(shared, person, rest_uv, pulses[-1] + round(2 * sfreq), sfreq, rng)
    second = round(sfreq)
    response = planted_response(shared, np.arange(-second, second) * 1e3 / sfreq, response_uv)
    for pulse in pulses:
        data[:, pulse - second : pulse + second] += response
    info = _info(shared, sfreq)
    truth = _spoil(data, info, pulses, recharge_ms, rng) if artefacts else {}
    if clip_mv:
        np.clip(data, -clip_mv * 1e-3, clip_mv * 1e-3, out=data)
    raw = mne.io.RawArray(data, info, verbose="error")
    if triggers:
        raw.set_annotations(mne.Annotations(pulses / sfreq, 0, "Stimulus/S  1"))
    return Planted(raw, pulses, **truth)


def _long_rest(shared, person, rest_uv, n_times, sfreq, rng):
    rest = _sources(shared)[2]
    files = [rest[f"S{person:03d}R0{run}"] for run in (1, 2)]
    if rest_uv is not None:
        filtered = _filtered_rest(shared, REST_SFREQ)[2 * person - 2 : 2 * person]
        usual = np.median(np.sqrt(np.mean(filtered**2, axis=(0, 2))))
        files = [file * rest_uv * 1e-6 / usual for file in files]
    # Faded into each other over half a second, so that a join is no event.
    overlap = REST_SFREQ // 2
    fade = np.linspace(0, 1, overlap)
    skipped = rng.integers(2 * REST_SECONDS * REST_SFREQ)
    needed = skipped + round(n_times * REST_SFREQ / sfreq) + 2
    joined = files[0]
    while joined.shape[1] < needed:
        files.reverse()
        blend = joined[:, -overlap:] * (1 - fade) + files[0][:, :overlap] * fade
        joined = np.hstack([joined[:, :-overlap], blend, files[0][:, overlap:]])
    data = np.empty((len(joined), n_times))
    for row, channel in zip(data, joined, strict=True):
        row[:] = _resampled(channel[skipped:needed], REST_SFREQ, sfreq)[:n_times]
    return data


def _spoil(data, info, pulses, recharge_ms, rng):
    """Add, in place, what a coil over C3, the amplifier and the room add."""
    names, sfreq = info.ch_names, info["sfreq"]
    n_channels, n_times = data.shape
    places = np.array([channel["loc"][:3] for channel in info["chs"]])

    def near(name, width_m):
        return np.exp(-np.sum((places - places[names.index(name)]) ** 2, axis=1) / width_m**2)

    ms = np.arange(round(sfreq)) * 1e3 / sfreq
    # Each lead picks up the pulse according to how it runs, and the amplifier rings after it.
    pulse_map = (2e-3 + 8e-3 * near("C3", 0.06)) * rng.uniform(0.5, 1, n_channels)
    pulse_map *= rng.choice([-1, 1], n_channels, p=[0.3, 0.7])
    # Two scalp muscles twitch: dipolar maps, biphasic peaks at 4-10 ms, and a slower tail.
    muscle_maps = np.c_[
        1.2e-3 * (near("FT7", 0.04) - 0.5 * near("C5", 0.035)),
        0.4e-3 * (near("F7", 0.04) - 0.4 * near("FC5", 0.03)),
    ]
    muscles = np.array(
        [
            np.sin(2 * np.pi * ms / period) * np.exp(-((ms / period) ** 2))
            - 0.2 * (1 - np.exp(-ms / 5)) * np.exp(-ms / tail)
            for period, tail in zip(rng.uniform(11, 18, 2), rng.uniform(10, 20, 2), strict=True)
        ]
    )
    # Every electrode discharges at its own pace, with a power-law tail; most under the coil.
    charges = (300e-6 * near("C3", 0.04) + 3e-6) * rng.normal(size=n_channels)
    decays = (1 + ms / rng.uniform(15, 60, (n_channels, 1))) ** -2 * (1 - ms / 1e3)
    for pulse in pulses:
        late = ms + rng.uniform(0, 0.3)  # pulses do not wait for the sampling clock
        artefact = np.outer(pulse_map, np.cos(2 * np.pi * late / 2.2) * np.exp(-late / 1.1))
        artefact += muscle_maps * rng.lognormal(0, 0.2, 2) @ muscles
        strengths = rng.lognormal(0, 0.15) * rng.lognormal(0, 0.1, n_channels)
        artefact += (charges * strengths)[:, None] * decays
        if recharge_ms:
            artefact += np.outer(0.03 * pulse_map, np.exp(-(((ms - recharge_ms) / 0.7) ** 2)))
        data[:, pulse : pulse + len(ms)] += artefact

    seconds = np.arange(n_times) / sfreq
    phase = 2 * np.pi * (50 * seconds + 0.3 * np.sin(seconds / 20))
    mains = np.array([np.sin(phase), np.cos(phase), 0.2 * np.sin(3 * phase)])
    knots = np.arange(0, seconds[-1] + 10, 10)
    for channel in data:
        channel += rng.normal((10e-6, 0, 0), 6e-6) @ mains
        channel += np.interp(seconds, knots, rng.normal(0, 15e-6, len(knots)).cumsum())
        channel += rng.normal(0, 200e-6) + 1.5e-6 * rng.standard_normal(n_times, np.float32)

    # Movements shake the whole cap, or one electrode pops.
    ruined = np.sort(rng.choice(len(pulses), 5, replace=False))
    flat, noisy, popping = rng.choice(n_channels, 3, replace=False)
    for count, trial in enumerate(ruined):
        start = pulses[trial] + round(rng.uniform(-0.7, 0.2) * sfreq)
        if count == 2:
            data[popping, start : start + len(ms)] += 800e-6 * np.exp(-ms / 150)
        else:
            sway = _resampled(rng.normal(size=(n_channels, 12)), 12, sfreq)[:, : len(ms)]
            data[:, start : start + len(ms)] += 150e-6 * sway * np.hanning(len(ms))
    data[flat] = 0
    crackle = signal.lfilter([1], [1, -np.exp(-100 / sfreq)], rng.normal(size=n_times))
    data[noisy] += 4 * data[noisy, : pulses[0]].std() * crackle / crackle.std()
    return {"flat": names[flat], "noisy": names[noisy], "ruined": tuple((ruined + 1).tolist())}


def agreement(shared, epochs, *, response_uv=8.0):
    """Pearson's r and the slope of the trial average on the planted response.

    Over all channels and the samples in 20-300 ms at once. The response is taken as it was
    planted, with no filter, so what a recipe's filter takes from it counts against the recipe.
    """
    times_ms = epochs.times * 1e3
    window = (times_ms >= 20) & (times_ms < 300)
    planted = planted_response(shared, times_ms[window], response_uv).ravel()
    found = epochs.get_data(_sources(shared)[0]).mean(axis=0)[:, window].ravel()
    return np.corrcoef(planted, found)[0, 1], planted @ found / (planted @ planted)
