"""The test bed for cleaning: a known response on real resting EEG, under simulated artefacts.

The seed draws everything else: the person, the coil's site, 30 or 60 channels, the artefacts and
how much each varies between trials. One seed has the same background and artefacts under all three
responses. No map here comes from pciml's own head model. Seeds from `KEPT_BACK` on are for final
figures, and no method or limit may be chosen on them.
"""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy import signal
from scipy.interpolate import RBFInterpolator
from scipy.spatial.transform import Rotation

from tests import planted

KEPT_BACK = 2000
RESPONSES = ("awake", "slow wave", "none")
SITES = ("F3", "F4", "FC1", "FC2", "C3", "C4", "CP1", "CP2", "P3", "P4")
THIRTY = """
    Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 TP7 CP5 CP1 CP2 CP6 TP8 P7 P3 Pz P4 P8
    O1 Oz O2
""".split()  # noqa: SIM905
CENTRE = np.array([0, 0.015, 0.045])
# An artefact is followed this long, and so reaches into the next trial's baseline.
ARTEFACT_MS = 2000


@dataclass
class Case:
    """A continuous recording and the truth about it."""

    raw: mne.io.RawArray
    pulses: np.ndarray
    site: str
    response: np.ndarray  # channels x the second before and after a pulse, volts
    drawn: dict  # what the seed chose, to tell why a case fails

    def agreement(self, epochs):
        """Pearson's r and the slope of the average on the unfiltered response, in 20-300 ms."""
        times = epochs.times[(epochs.times >= 0.02) & (epochs.times < 0.3)]
        own_times = np.arange(self.response.shape[1]) / self.raw.info["sfreq"] - 1
        truth = np.ravel([np.interp(times, own_times, row) for row in self.response])
        average = epochs.get_data(self.raw.ch_names).mean(axis=0)
        found = average[:, np.isin(epochs.times, times)].ravel()
        return np.corrcoef(truth, found)[0, 1], truth @ found / (truth @ truth)


class Cap:
    """The electrodes, and the maps that things near them give."""

    def __init__(self, shared, names):
        info = planted._info(shared, 1000)
        self.all = {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}
        self.rows = [info.ch_names.index(name) for name in names]
        self.places = np.array([self.all[name] for name in names])

    def blob(self, centre, width_m):
        return np.exp(-np.sum((self.places - centre) ** 2, axis=1) / width_m**2)

    def dipole(self, place, moment):
        offsets = self.places - place
        return _peak_one(offsets @ moment / np.linalg.norm(offsets, axis=1) ** 3)


def make_case(shared, seed, response="awake", *, n_pulses=150, sfreq=None, artefacts=True):
    """``artefacts=False`` leaves out all that the pulse causes, but for the response."""
    rng = np.random.default_rng([seed, 0])
    drawn = {
        "person": int(rng.integers(1, 4)),
        "site": str(rng.choice(SITES)),
        "channels": (60, 30)[seed % 2],
        "sfreq": sfreq or (1000, 1000, 1450)[seed % 3],
        "rest_uv": rng.uniform(6, 10),
    }
    sfreq, site = drawn["sfreq"], drawn["site"]
    info = planted._info(shared, sfreq)
    cap = Cap(shared, THIRTY if drawn["channels"] == 30 else info.ch_names)
    pulses = np.round(np.cumsum(rng.uniform(2.0, 2.3, n_pulses)) * sfreq).astype(int)
    n_times = pulses[-1] + round(2.1 * sfreq)
    data = planted._long_rest(shared, drawn["person"], drawn["rest_uv"], n_times, sfreq, rng)
    data = data[cap.rows]

    second = round(sfreq)
    times_ms = np.arange(-second, second) * 1e3 / sfreq
    truth = np.zeros((len(data), len(times_ms)))
    if response != "none":
        shape = {"awake": _awake, "slow wave": _slow_wave}[response]
        truth = shape(shared, cap, site, times_ms, np.random.default_rng([seed, 1]))
    for pulse in pulses:
        data[:, pulse - second : pulse + second] += truth * rng.lognormal(-0.02, 0.2)

    if artefacts:
        ms = np.arange(round(ARTEFACT_MS * sfreq / 1e3)) * 1e3 / sfreq
        kinds = [_pulse, _muscles, _decays, _blinks, _recharge]
        for number, kind in enumerate(kinds):
            own_rng = np.random.default_rng([seed, 2, number])
            one_trial = kind(shared, cap, ms, drawn, own_rng)
            for pulse in pulses if one_trial else ():
                artefact = one_trial()
                data[:, pulse : pulse + artefact.shape[1]] += artefact
    _add_faults(data, pulses, sfreq, np.random.default_rng([seed, 3]))
    raw = mne.io.RawArray(data, mne.pick_info(info, cap.rows), verbose="error")
    raw.set_annotations(mne.Annotations(pulses / sfreq, 0, "Stimulus/S  1"))
    return Case(raw, pulses, site, truth, drawn)


def _peak_one(values):
    return values / np.abs(values).max()


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _between(rng, low, high, size=None):
    """Evenly spread on a logarithmic scale."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _variation(rng):
    """How much an artefact's size varies between trials: from 1 % to 40 %."""
    return _between(rng, 0.01, 0.4)


def _scaled(response, peak_uv):
    return _peak_one(response - response.mean(axis=0)) * peak_uv * 1e-6


def _awake(shared, cap, site, times_ms, rng):
    """The real response to a pulse at C3, mirrored and turned to the site: 8-14 uV."""
    mirror = np.array([-1 if cap.all[site][0] > 0 else 1, 1, 1])
    turn = Rotation.align_vectors(
        _unit(cap.all["C3"] - CENTRE), _unit(cap.all[site] - CENTRE) * mirror
    )[0]
    recorded = _unit(np.array(list(cap.all.values())) - CENTRE)
    response = planted.planted_response(shared, times_ms)
    spline = RBFInterpolator(recorded, response, kernel="linear")
    turned = spline(turn.apply(_unit(cap.places - CENTRE) * mirror))
    return _scaled(turned, rng.uniform(8, 14))


def _slow_wave(shared, cap, site, times_ms, rng):
    """One positive and one negative half-wave under the coil: 15-40 uV."""
    outward = cap.all[site] - CENTRE
    if rng.random() < 0.5:
        scalp = cap.blob(cap.all[site], rng.uniform(0.045, 0.08))
    else:
        tilted = _unit(outward) + rng.normal(0, 0.3, 3)
        scalp = cap.dipole(CENTRE + rng.uniform(0.5, 0.65) * outward, tilted)
    up_ms, down_ms = rng.uniform(60, 140), rng.uniform(200, 400)
    up = np.sin(np.pi * np.clip((times_ms - 10) / up_ms, 0, 1)) ** 2
    down = np.sin(np.pi * np.clip((times_ms - 10 - 0.6 * up_ms) / down_ms, 0, 1)) ** 2
    course = rng.uniform(0.4, 1) * up - rng.uniform(0.4, 1) * down
    return _scaled(np.outer(scalp, course), rng.uniform(15, 40))


def _lead_pickup(cap, site, rng):
    """Each lead picks up the stimulator according to how it runs."""
    scalp = (0.2 + 0.8 * cap.blob(cap.all[site], 0.06)) * rng.uniform(0.5, 1, len(cap.places))
    return scalp * rng.choice([-1, 1], len(scalp), p=[0.3, 0.7])


def _pulse(shared, cap, ms, drawn, rng):
    scalp = _between(rng, 3e-3, 20e-3) * _lead_pickup(cap, drawn["site"], rng)
    period, ringing = rng.uniform(1.8, 3), rng.uniform(0.6, 1.2)

    def one_trial():
        late = ms[ms < 30] + rng.uniform(0, 0.3)  # pulses do not wait for the sampling clock
        return np.outer(scalp, np.cos(2 * np.pi * late / period) * np.exp(-late / ringing))

    return one_trial


def _muscles(shared, cap, ms, drawn, rng):
    """One to four muscles of 0.1-2 mV on the coil's side, each with a tail of 10-60 ms."""
    left = cap.all[drawn["site"]][0] < 0
    over = ("FT7 T7 F7 FC5 AF7 TP7 F5" if left else "FT8 T8 F8 FC6 AF8 TP8 F6").split()
    muscles = []
    for name in rng.choice(over, rng.integers(1, 5), replace=False):
        place = cap.all[name] + rng.normal(0, 0.008, 3)
        if rng.random() < 0.5:
            beside = place + 0.03 * _unit(rng.normal(size=3))
            scalp = cap.blob(place, rng.uniform(0.03, 0.05)) - 0.5 * cap.blob(beside, 0.035)
        else:
            scalp = cap.dipole(CENTRE + 0.8 * (place - CENTRE), rng.normal(size=3))
        scalp = _peak_one(scalp * rng.lognormal(0, 0.1, len(scalp))) * _between(rng, 1e-4, 2e-3)
        shape = rng.uniform(10, 22), rng.choice([1, 2]), rng.uniform(0.05, 0.25)
        muscles.append((scalp, *shape, _between(rng, 10, 60), _variation(rng)))
    drawn["muscles_uv"] = [round(np.abs(muscle[0]).max() * 1e6) for muscle in muscles]

    def one_trial():
        total = 0
        for scalp, period, power, tail, tail_ms, variation in muscles:
            late = np.maximum(ms[ms < 600] - 1 - rng.normal(0, 2 * variation), 0)
            twitch = np.sin(2 * np.pi * late / period) * np.exp(-((1.3 * late / period) ** power))
            slow = tail * (1 - np.exp(-late / 5)) * np.exp(-late / tail_ms)
            slow *= rng.lognormal(0, variation / 2)
            total = total + np.outer(scalp * rng.lognormal(0, variation), twitch - slow)
        return total

    return one_trial


def _decays(shared, cap, ms, drawn, rng):
    """Three to eight electrodes, most near the coil, hold 20-600 uV; all others a few."""
    n_channels = len(cap.places)
    chance = cap.blob(cap.all[drawn["site"]], 0.05) + 0.02
    charged = rng.choice(n_channels, rng.integers(3, 9), replace=False, p=chance / chance.sum())
    sizes = rng.normal(0, _between(rng, 0.5e-6, 4e-6), n_channels)
    sizes[charged] = _between(rng, 20e-6, 600e-6, len(charged)) * rng.choice([-1, 1], len(charged))
    exponential = rng.random((n_channels, 1)) < 0.5
    pace_ms = np.where(exponential, *(_between(rng, 8, top, (n_channels, 1)) for top in (300, 60)))
    power = rng.uniform(0.8, 2.5, (n_channels, 1))
    curves = np.where(exponential, np.exp(-ms / pace_ms), (1 + ms / pace_ms) ** -power)
    curves *= np.clip((ARTEFACT_MS - ms) / 800, 0, 1)
    variation = _variation(rng)
    drawn["decays_uv"] = np.round(sizes[charged] * 1e6).astype(int).tolist()

    def one_trial():
        strengths = rng.lognormal(0, variation) * rng.lognormal(0, variation / 2, n_channels)
        return (sizes * strengths)[:, None] * curves

    return one_trial


@cache
def _own_blink(shared, person):
    """The map of this person's real blinks: every channel's slope on the eyes' largest swings."""
    sections = signal.butter(2, (1, 10), "bandpass", fs=planted.REST_SFREQ, output="sos")
    names, _, rest = planted._sources(shared)
    data = signal.sosfiltfilt(sections, rest[f"S{person:03d}R01"])
    eyes = data[names.index("Fp1")] + data[names.index("Fp2")]
    during = eyes > np.quantile(eyes, 0.97)
    return _peak_one(data[:, during] @ eyes[during])


def _blinks(shared, cap, ms, drawn, rng):
    """In three of four recordings, a blink of 30-200 uV follows from a tenth to all pulses."""
    if rng.random() < 0.25:
        return None
    eyes = [cap.all[name] for name in ("Fp1", "Fp2")]
    sides, width_m = rng.uniform(0.6, 1, 2), rng.uniform(0.035, 0.06)
    maps = {
        "own": _own_blink(shared, drawn["person"])[cap.rows],
        "blob": sides @ [cap.blob(eye, width_m) for eye in eyes],
        "dipole": sides @ [cap.dipole(eye - (0, 0.012, 0.035), (0, 0.5, 1)) for eye in eyes],
    }
    kind = str(rng.choice(list(maps)))
    size, share = _between(rng, 30e-6, 200e-6), min(1, rng.uniform(0.1, 1.4))
    onset_ms, rise_ms, variation = rng.uniform(30, 100), rng.uniform(50, 110), _variation(rng)
    drawn["blink"] = (kind, round(size * 1e6), round(share, 2), round(variation, 2))

    def one_trial():
        late = np.maximum(ms[ms < 900] - onset_ms * rng.lognormal(0, variation), 0) / rise_ms
        height = size * rng.lognormal(0, variation) * (rng.random() < share)
        return np.outer(_peak_one(maps[kind]) * height, (late * np.exp(1 - late)) ** 3)

    return one_trial


def _recharge(shared, cap, ms, drawn, rng):
    """In half of the recordings, a spike of 30-500 uV comes 20-500 ms after the pulse."""
    if rng.random() < 0.5:
        return None
    scalp = _between(rng, 30e-6, 500e-6) * _lead_pickup(cap, drawn["site"], rng)
    at_ms, width_ms, tail_ms = _between(rng, 20, 500), rng.uniform(0.4, 1), rng.uniform(0.5, 3)
    variation = _variation(rng)
    drawn["recharge_ms"] = round(at_ms)

    def one_trial():
        late = ms[ms < 600] - at_ms - rng.uniform(0, 0.3)
        tail = 0.2 * (late > 0) * np.exp(-np.abs(late) / tail_ms)
        return np.outer(
            scalp * rng.lognormal(0, variation), np.exp(-((late / width_ms) ** 2)) + tail
        )

    return one_trial


def _add_faults(data, pulses, sfreq, rng):
    """What the pulse does not cause: mains, drift, noise, movements, and up to two bad channels."""
    n_channels, n_times = data.shape
    seconds = np.arange(n_times) / sfreq
    phase = 2 * np.pi * (50 * seconds + 0.3 * np.sin(seconds / 20))
    mains = np.array([np.sin(phase), np.cos(phase), 0.2 * np.sin(3 * phase)])
    knots = np.arange(0, seconds[-1] + 10, 10)
    for channel in data:
        channel += rng.normal((10e-6, 0, 0), 6e-6) @ mains
        channel += np.interp(seconds, knots, rng.normal(0, 15e-6, len(knots)).cumsum())
        channel += rng.normal(0, 200e-6) + 1.5e-6 * rng.standard_normal(n_times, np.float32)
    second = round(sfreq)
    for pulse in rng.choice(pulses, len(pulses) // 30, replace=False):
        start = pulse + round(rng.uniform(-0.7, 0.2) * sfreq)
        sway = planted._resampled(rng.normal(size=(n_channels, 12)), 12, sfreq)[:, :second]
        data[:, start : start + second] += 150e-6 * sway * np.hanning(second)
    flat, noisy = rng.choice(n_channels, 2, replace=False)
    if rng.random() < 0.5:
        data[flat] = 0
    if rng.random() < 0.5:
        crackle = signal.lfilter([1], [1, -np.exp(-100 / sfreq)], rng.normal(size=n_times))
        data[noisy] += _between(rng, 10e-6, 80e-6) * crackle / crackle.std()
