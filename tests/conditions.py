"""The test bed for verdicts: sessions of 32 channels and 100 pulses whose truth is known.

A session is a response, a background and any of `ARTEFACTS`. The seed draws the person or clip,
the coil's site and every size, time and shape, over the published ranges and somewhat beyond. Each
part has its own random numbers, so a seed gives the same part whatever else is asked for.

No method or limit may be chosen on seeds from `KEPT_BACK` on, which alone draw `KEPT_BACK_CLIPS`,
nor on `KEPT_BACK_ARTEFACTS`, which only those seeds accept.
"""

import zlib
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy import io, signal
from scipy.interpolate import RBFInterpolator

from tests import planted, testbed
from tests.testbed import CENTRE, KEPT_BACK, _between, _peak_one, _scaled, _unit, _variation

SFREQ = 1000
CHANNELS = [*testbed.THIRTY, "PO3", "PO4"]
TIMES_MS = np.arange(-1000.0, 1000)
# "sensory" is the response to the click and tap alone; "half awake" is a slow wave for one half.
RESPONSES = ("awake", "slow wave", "half awake", "sensory", "none")
CLIPS = {
    "delta": (7, 10, 12, 15, 18, 20, 26, 39, 42, 48),
    "discharges": (22, 28, 31, 34, 36, 44, 47, 53),
    "burst suppression": (50,),
}
KEPT_BACK_CLIPS = {
    "delta": (8, 11, 14, 16, 19, 23, 27, 40, 43, 49),
    "discharges": (24, 30, 32, 35, 38, 46, 52, 54, 56),
    "burst suppression": (51,),
}
INJURED = tuple(CLIPS)
BACKGROUNDS = ("healthy", *INJURED)
USUAL = ("pulse", "muscle", "decay", "blink", "recharge")
UNUSUAL = ("eye movement", "late reflex", "shaken", "wandering recharge", "notch ringing")
HARMLESS = ("low-pass ringing", "drifting decay", "skull defect")
KEPT_BACK_ARTEFACTS = ("ear reflex", "head jerk")


@dataclass
class Session(testbed.Case):
    """``response`` is the mean over trials of all that the brain gave, the click and tap too."""

    brain: np.ndarray  # channels x times: the background and the responses, and nothing else

    def ideal(self):
        """The trials without artefacts, faults or cleaning: 0.5-45 Hz, on the average reference."""
        sections = signal.butter(4, (0.5, 45), "bandpass", fs=SFREQ, output="sos")
        data = signal.sosfiltfilt(sections, self.brain - self.brain.mean(axis=0))
        trials = np.array([data[:, pulse - 1000 : pulse + 1001] for pulse in self.pulses])
        trials -= trials[..., 500:1000].mean(axis=-1, keepdims=True)
        info = self.raw.info.copy()
        with info._unlock():
            info["highpass"], info["lowpass"] = 0.5, 45.0
        return mne.EpochsArray(trials, info, tmin=-1, verbose="error")


def make_session(
    shared,
    seed,
    response="awake",
    *,
    background="healthy",
    artefacts=USUAL,
    sensory=False,
    site=None,
    peak_uv=None,
    n_pulses=100,
):
    """Make a session. Name the usual artefacts too: ``artefacts=(*USUAL, "shaken")``.

    ``sensory`` adds the click and tap to a direct response. ``peak_uv`` fixes the response's size.
    """
    if seed < KEPT_BACK and set(artefacts) & set(KEPT_BACK_ARTEFACTS):
        raise ValueError(f"{KEPT_BACK_ARTEFACTS} are for seeds from {KEPT_BACK} on.")

    def rng_of(part):
        return np.random.default_rng([seed, zlib.crc32(part.encode())])

    rng = rng_of("session")
    drawn = {"person": int(rng.integers(1, 4)), "site": str(rng.choice(testbed.SITES))}
    site = drawn["site"] = site or drawn["site"]
    drawn["n_pulses"] = n_pulses
    cap = testbed.Cap(shared, CHANNELS)
    pulses = np.round(np.cumsum(rng.uniform(2.0, 2.3, n_pulses)) * SFREQ).astype(int)
    clips = (CLIPS if seed < KEPT_BACK else KEPT_BACK_CLIPS).get(background)
    brain = _background(shared, cap, clips, pulses[-1] + 2100, drawn, rng_of("background"))

    shapes = {
        "awake": testbed._awake(shared, cap, site, TIMES_MS, rng_of("awake")),
        "slow wave": testbed._slow_wave(shared, cap, site, TIMES_MS, rng_of("slow wave")),
        "sensory": _click_and_tap(cap, site, rng_of("sensory")),
    }
    shapes["slow wave"] = _scaled(shapes["slow wave"], rng.uniform(20, 60))
    if peak_uv:
        sized = "awake" if response == "half awake" else response
        shapes[sized] = _scaled(shapes[sized], peak_uv)
    shapes["none"] = 0 * shapes["awake"]
    halves = [response] * 2
    if response == "half awake":
        halves = drawn["halves"] = rng.permutation(["awake", "slow wave"]).tolist()
    besides = shapes["sensory" if sensory and response != "sensory" else "none"]
    given = [shapes[half] + besides for half in halves]
    for number, pulse in enumerate(pulses):
        one = given[2 * number // n_pulses]
        brain[:, pulse - 1000 : pulse + 1000] += one * rng.lognormal(-0.02, 0.2)
    truth = np.mean(given, axis=0)
    if "skull defect" in artefacts:
        own = rng_of("skull defect")
        gains = 1 + own.uniform(1, 3) * cap.blob(cap.all[own.choice(testbed.SITES)], 0.04)
        brain, truth = gains[:, None] * brain, gains[:, None] * truth

    data, ms = brain.copy(), np.arange(float(testbed.ARTEFACT_MS))
    for name in artefacts:
        kind = ARTEFACTS[name]
        one_trial = kind and kind(shared, cap, ms, drawn, rng_of(name))
        for pulse in pulses if one_trial else ():
            artefact = one_trial()
            data[:, pulse : pulse + artefact.shape[1]] += artefact
    testbed._add_faults(data, pulses, SFREQ, rng_of("faults"))
    info = mne.pick_info(planted._info(shared, SFREQ), cap.rows)
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.set_annotations(mne.Annotations(pulses / SFREQ, 0, "Stimulus/S  1"))
    return Session(raw, pulses, site, truth, drawn, brain)


def _background(shared, cap, clips, n_times, drawn, rng):
    """Healthy rest; or a clip, over a little of that for the detail that 19 electrodes lack."""
    rest_uv = rng.uniform(2, 3) if clips else rng.uniform(6, 10)
    rate = planted.REST_SFREQ
    n_slow = n_times * rate // SFREQ + 2
    data = planted._long_rest(shared, drawn["person"], rest_uv, n_slow, rate, rng)[cap.rows]
    if clips:
        drawn["clip"] = int(rng.choice(clips))
        clip, fade = _clip(shared, drawn["clip"]), np.sin(np.linspace(0, np.pi / 2, rate // 2))
        done = 0
        while done < n_slow:
            # Each repeat starts anew, or the clip would keep step with the pulses.
            length = round(rng.uniform(4, 10) * rate)
            piece = clip[:, rng.integers(clip.shape[1] - length) :][:, :length].copy()
            piece[:, : len(fade)] *= fade
            piece[:, -len(fade) :] *= fade[::-1]
            data[:, done : done + length] += piece[:, : n_slow - done]
            done += length - len(fade)
    return planted._resampled(data, rate, SFREQ)[:, :n_times]


@cache
def _clip(shared, number):
    """An intensive-care clip at its own size, spread over `CHANNELS`, in volts."""
    content = io.loadmat(shared / f"data/icu/clip{number:02d}.mat", squeeze_me=True)
    modern = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
    names = [modern.get(name, name) for name in content["channels"][:19]]
    data = planted._resampled(1e-6 * content["data"][:19], content["Fs"], planted.REST_SFREQ)
    sections = signal.butter(2, (0.5, 45), "bandpass", fs=planted.REST_SFREQ, output="sos")
    data = signal.sosfiltfilt(sections, data - data.mean(axis=0))
    cap = testbed.Cap(shared, CHANNELS)
    recorded = _unit(np.array([cap.all[name] for name in names]) - CENTRE)
    return RBFInterpolator(recorded, data, kernel="linear")(_unit(cap.places - CENTRE))


def _click_and_tap(cap, site, rng):
    """P50, N100 and P200 from both auditory cortices and the vertex: 3-15 uV."""
    peaks_ms = np.array([50, 100, 190]) * rng.uniform(0.9, 1.15, 3)
    widths_ms = np.array([12, 22, 42]) * rng.uniform(0.8, 1.25, 3)
    heights = np.array([0.2, -1, 0.9]) * rng.uniform(0.6, 1.3, 3)
    sources = [(CENTRE + np.array([0, 0, 0.04]), (0, 0.2, 1), rng.uniform(0.4, 1))]
    for side in (-1, 1):
        opposite = side * cap.all[site][0] < 0
        place = CENTRE + np.array([side * 0.045, -0.01, 0])
        sources.append((place, (0, 0.5, 1), rng.uniform(0.6, 0.9) + 0.1 * opposite))
    total = 0
    for place, moment, size in sources:
        late = (TIMES_MS[:, None] - peaks_ms - rng.normal(0, 6, 3)) / widths_ms
        course = np.exp(-0.5 * late**2) @ (heights * rng.lognormal(0, 0.2, 3))
        total = total + size * np.outer(cap.dipole(place, moment + rng.normal(0, 0.1, 3)), course)
    return _scaled(total, rng.uniform(3, 15))


def _eye_movement(shared, cap, ms, drawn, rng):
    """After some pulses the eyes turn aside and back: 25-100 uV of opposite sign at the temples."""
    if rng.random() < 0.5:
        eyes = [cap.all[name] - (0, rng.uniform(0.005, 0.02), 0.035) for name in ("Fp1", "Fp2")]
        scalp = sum(cap.dipole(eye, (1, 0, rng.normal(0, 0.15))) for eye in eyes)
    else:
        left, right = (("F7", "F8"), ("AF7", "AF8"), ("FT7", "FT8"))[rng.choice([0, 0, 1, 2])]
        width_m = rng.uniform(0.035, 0.06)
        scalp = cap.blob(cap.all[left], width_m)
        scalp = scalp - rng.uniform(0.7, 1.3) * cap.blob(cap.all[right], width_m)
    size = rng.uniform(25e-6, 100e-6) * rng.choice([-1, 1])
    share, one_way = min(1, rng.uniform(0.15, 1.1)), min(1, rng.uniform(0.75, 1.5))
    onset_ms, length_ms = rng.uniform(100, 220), rng.uniform(250, 550)
    edge_ms, variation = _between(rng, 5, 50), _variation(rng)
    drawn["eye movement"] = (round(size * 1e6), round(share, 2), round(variation, 2))

    def one_trial():
        start, length = (onset_ms, length_ms) * rng.lognormal(0, variation / 2, 2)
        late = (ms[ms < 1500] - start - 2 * edge_ms) / edge_ms
        course = (np.tanh(late) - np.tanh(late - length / edge_ms)) / 2
        height = size * rng.lognormal(0, variation) * (rng.random() < share)
        return np.outer(_peak_one(scalp) * height * (1 if rng.random() < one_way else -1), course)

    return one_trial


def _both_sides(cap, pair, rng):
    """The maps of a muscle on each side of the head, which lies below these electrodes."""
    below, width_m = np.array([0, 0, rng.uniform(0, 0.03)]), rng.uniform(0.03, 0.055)
    maps = np.array([_peak_one(cap.blob(cap.all[name] - below, width_m)) for name in pair])
    return maps * rng.lognormal(0, 0.1, maps.shape) * rng.permutation([[1], [rng.uniform(0.5, 1)]])


def _late_reflex(shared, cap, ms, drawn, rng):
    """A wave of 15-75 uV at 45-110 ms over the jaw or neck on both sides, in a burst of muscle."""
    pairs = ("T7", "T8"), ("FT7", "FT8"), ("TP7", "TP8"), ("O1", "O2"), ("PO7", "PO8")
    pair = pairs[rng.integers(len(pairs))]
    maps = _both_sides(cap, pair, rng) * rng.uniform(15e-6, 75e-6) * rng.choice([-1, 1])
    at_ms, width_ms, period_ms = rng.uniform(45, 110), rng.uniform(7, 22), _between(rng, 22, 120)
    phase, burst, variation = rng.uniform(0, np.pi), _between(rng, 0.15, 1.2), _variation(rng)
    sections = signal.butter(2, (rng.uniform(20, 60), 250), "bandpass", fs=SFREQ, output="sos")
    drawn["late reflex"] = (pair[0], round(np.abs(maps).max() * 1e6), round(at_ms), round(burst, 2))

    def one_trial():
        late = ms[ms < 300] - at_ms - rng.normal(0, 15 * variation)
        envelope = np.exp(-0.5 * (late / width_ms) ** 2)
        wave = _peak_one(envelope * np.cos(2 * np.pi * late / period_ms + phase))
        noise = signal.sosfilt(sections, rng.normal(size=(2, len(late))))
        courses = wave + burst * envelope * noise / noise.std()
        return maps.T * rng.lognormal(0, variation, 2) @ courses

    return one_trial


def _near_coil(cap, drawn, count, rng):
    chance = cap.blob(cap.all[drawn["site"]], 0.045) + 1e-4
    return rng.choice(len(chance), count, replace=False, p=chance / chance.sum())


def _shaken(shared, cap, ms, drawn, rng):
    """Two to six electrodes under the coil swing, each on its own: 12-60 uV at 8-40 Hz."""
    rows = _near_coil(cap, drawn, rng.integers(2, 7), rng)
    sizes, hz, fade_ms = rng.uniform((12e-6, 8, 30), (60e-6, 40, 100), (len(rows), 3)).T[..., None]
    phases = rng.uniform(0, 2 * np.pi, hz.shape)
    rise_ms, power, glide = _between(rng, 0.5, 8), rng.uniform(0.8, 1.5), rng.uniform(-0.1, 0.1)
    variation, late = _variation(rng), ms[ms < 800]
    envelopes = sizes * (1 - np.exp(-late / rise_ms)) * np.exp(-((late / fade_ms) ** power))
    turns = 2e-3 * np.pi * hz * late * (1 + glide * np.exp(-late / 100))
    drawn["shaken"] = [CHANNELS[row] for row in rows]

    def one_trial():
        swings = np.zeros((len(cap.places), len(late)))
        swings[rows] = envelopes * np.sin(turns + phases + rng.normal(0, variation, hz.shape))
        return swings * rng.lognormal(0, variation, (len(swings), 1))

    return one_trial


def _wandering_recharge(shared, cap, ms, drawn, rng):
    """A spike of 80-500 uV at 25-250 ms, which wanders by up to 8 ms either way, with a tail."""
    scalp = _peak_one(testbed._lead_pickup(cap, drawn["site"], rng)) * _between(rng, 8e-5, 5e-4)
    at_ms, wander_ms, width_ms = _between(rng, 25, 250), _between(rng, 1, 8), rng.uniform(0.5, 1.5)
    tail, tail_ms = rng.uniform(0.05, 0.35) * rng.choice([-1, 1, 1]), _between(rng, 3, 40)
    tails_ms = tail_ms * rng.lognormal(0, rng.choice([0, 0.2]), (len(scalp), 1))
    variation = _variation(rng)
    drawn["wandering recharge"] = (round(at_ms), round(wander_ms), round(tail, 2), round(tail_ms))

    def one_trial():
        late = ms[ms < 600] - at_ms - rng.uniform(-wander_ms, wander_ms)
        after = tail * (late > 0) * np.exp(-np.abs(late) / tails_ms)
        size = scalp[:, None] * rng.lognormal(0, variation)
        return size * (np.exp(-((late / width_ms) ** 2)) + after)

    return one_trial


def _ringing(cap, ms, drawn, rng, size, hz, fade_ms):
    scalp = size * _peak_one(testbed._lead_pickup(cap, drawn["site"], rng))
    phases = rng.uniform(0, 2 * np.pi) + rng.normal(0, rng.choice([0, 0.3]), (len(scalp), 1))
    wave = scalp[:, None] * np.cos(2e-3 * np.pi * hz * ms + phases) * np.exp(-ms / fade_ms)
    variation = _between(rng, 0.01, 0.1)
    return lambda: wave * rng.lognormal(0, variation)


def _notch_ringing(shared, cap, ms, drawn, rng):
    """A notch was on while recording: 40-300 uV near the mains frequency, fading in 25-90 ms."""
    size, hz = _between(rng, 40e-6, 300e-6), rng.choice([50, 60]) * rng.uniform(0.99, 1.005)
    fade_ms = rng.uniform(25, 90)
    drawn["notch ringing"] = (round(size * 1e6), round(hz), round(fade_ms))
    return _ringing(cap, ms, drawn, rng, size, hz, fade_ms)


def _low_pass_ringing(shared, cap, ms, drawn, rng):
    size, hz, fade_ms = _between(rng, 2e-4, 2e-3), rng.uniform(150, 350), rng.uniform(2, 6)
    return _ringing(cap, ms, drawn, rng, size, hz, fade_ms)


def _drifting_decay(shared, cap, ms, drawn, rng):
    """A second set of decays, which shrinks over the session and changes its sign."""
    decays = testbed._decays(shared, cap, ms, dict(drawn), rng)
    strengths = iter(np.linspace(1, -rng.uniform(0.3, 1), drawn["n_pulses"]))
    return lambda: next(strengths) * decays()


def _ear_reflex(shared, cap, ms, drawn, rng):
    """The click makes the muscles behind the ears twitch: 15-80 uV at 12-30 ms."""
    maps = _both_sides(cap, ("TP7", "TP8"), rng) * rng.uniform(15e-6, 80e-6)
    at_ms, width_ms, variation = rng.uniform(15, 24), rng.uniform(3, 6), _variation(rng)
    late = (ms[ms < 100] - at_ms) / width_ms
    course = _peak_one(late * np.exp(-0.5 * late**2))
    return lambda: np.outer(rng.lognormal(0, variation, 2) @ maps, course)


def _head_jerk(shared, cap, ms, drawn, rng):
    """Some pulses startle, and the electrodes on the pillow sway: 20-80 uV at 2-6 Hz."""
    pillow = cap.blob(cap.all[rng.choice(["O1", "Oz", "O2", "P7", "P8"])], 0.07)
    scalp = _peak_one(pillow * rng.normal(size=len(pillow))) * rng.uniform(20e-6, 80e-6)
    onset_ms, hz, share = rng.uniform(60, 140), rng.uniform(2, 6), rng.uniform(0.3, 1)

    def one_trial():
        late = np.maximum(ms[ms < 1200] - onset_ms * rng.lognormal(0, 0.15), 0)
        course = _peak_one(np.sin(2e-3 * np.pi * hz * late) * np.exp(-late / 200))
        return np.outer(scalp * rng.lognormal(0, 0.3) * (rng.random() < share), course)

    return one_trial


# Each gives a function that draws one trial's artefact, or None if this seed has none of it.
ARTEFACTS = {
    "pulse": testbed._pulse,
    "muscle": testbed._muscles,
    "decay": testbed._decays,
    "blink": testbed._blinks,
    "recharge": testbed._recharge,
    "eye movement": _eye_movement,
    "late reflex": _late_reflex,
    "shaken": _shaken,
    "wandering recharge": _wandering_recharge,
    "notch ringing": _notch_ringing,
    "low-pass ringing": _low_pass_ringing,
    "drifting decay": _drifting_decay,
    "skull defect": None,  # it adds nothing, and magnifies the brain
    "ear reflex": _ear_reflex,
    "head jerk": _head_jerk,
}
