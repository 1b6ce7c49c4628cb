"""A simulated patient to practise on. Off the midline, muscle grows and the response fades."""

from collections.abc import Iterator
from functools import cache
from itertools import count

import numpy as np

from pciml.errors import InputError, suggest
from pciml.live.streams.events import Block, Header, Marker, Source
from pciml.recordings import directions, from_mne
from pciml.simulation import plan_cohort, simulate_recording, true_response

SFREQ, BLOCK, FIRST_PULSE_S = 1000, 40, 4
TIMES_MS = np.arange(1000.0)


class Practice:
    """Gives a pulse about every two seconds at ``site``, unless ``paused``."""

    def __init__(self, site: str) -> None:
        self._patient, self.paused = plan_cohort(1)[0], False
        self._response = cache(self._response_at)
        cap = from_mne(true_response(self._patient, sfreq=SFREQ))
        places = dict(zip(cap.channels, directions(cap), strict=True))
        self._info, self._places = cap.info, {name: places[name] for name in cap.info.ch_names}
        self.move(site)

    def move(self, site: str) -> None:
        known = {name.casefold(): name for name in self._places}
        if site.casefold() not in known:
            hint = suggest(site, self._places)
            raise InputError(f"The simulated cap has no '{site}'. {hint}", "bad_settings")
        self.site = known[site.casefold()]

    def events(self, n_pulses: int) -> Source:
        names, rng = tuple(self._places), np.random.default_rng(0)
        yield Header(names, SFREQ, (1.0,) * len(names), simulated=True, info=self._info)
        hum = rng.uniform(0.5, 2, (len(names), 1))
        hum[names.index("O2")] = 30
        ahead, due, left = np.zeros((len(names), 2 * SFREQ)), FIRST_PULSE_S * SFREQ, n_pulses
        for first, eeg in zip(count(0, BLOCK), self._background(), strict=False):
            markers: tuple[Marker, ...] = ()
            if first >= due and not left:
                return
            if first >= due and not self.paused:
                ahead[:, BLOCK // 2 :][:, :SFREQ] += self._evoked(rng)
                markers = (Marker(first + BLOCK // 2, "Stimulus/S  1"),)
                due, left = first + round(rng.uniform(2, 2.3) * SFREQ), left - 1
            mains = hum * np.sin(2 * np.pi * 49.98 * (first + np.arange(BLOCK)) / SFREQ)
            samples = eeg + ahead[:, :BLOCK] + mains + rng.normal(0, 1, eeg.shape)
            samples[names.index("TP10")] += rng.normal(0, 80, BLOCK)
            yield Block(first, samples.astype(np.float32), markers)
            ahead = np.hstack([ahead[:, BLOCK:], np.zeros_like(eeg)])

    def _background(self) -> Iterator[np.ndarray]:
        """Yield blocks of ongoing EEG in uV, from sham trials that fade into each other."""
        fade, tail = np.sin(np.linspace(0, np.pi, 2 * SFREQ)), 0
        for seed in count():
            sham = simulate_recording(
                self._patient, n_trials=8, sfreq=SFREQ, intensity=0, random_state=seed
            )
            for trial in 1e6 * sham.get_data()[..., :-1] * fade:
                yield from np.split(tail + trial[:, :SFREQ], SFREQ // BLOCK, axis=1)
                tail = trial[:, SFREQ:]

    def _response_at(self, site: str, intensity: float) -> np.ndarray:
        evoked = true_response(
            self._patient, sfreq=SFREQ, stimulation_site=site, intensity=intensity
        )
        return 1e6 * evoked.get_data()[:, SFREQ:-1]

    def _evoked(self, rng: np.random.Generator) -> np.ndarray:
        """The second after a pulse, in uV: its artefact, a twitch, a decay and the response."""
        site, places = self.site, np.array(list(self._places.values()))
        coil = self._places[site]
        temple = self._places["FT7" if coil[0] < 0 else "FT8"]
        lateral = 1 / (1 + np.exp((0.8 - abs(coil[0])) / 0.04))
        leads = np.random.default_rng(list(site.encode())).uniform(-1, 1, (2, len(places)))

        def around(place: np.ndarray, width: float) -> np.ndarray:
            return np.exp((places @ place - 1) / width**2)[:, None]

        pulse = np.cos(2 * np.pi * TIMES_MS / 2.5) * np.exp(-TIMES_MS / 1.5) * (TIMES_MS < 5)
        twitch = np.sin(2 * np.pi * TIMES_MS / 14) * np.exp(-TIMES_MS / 8)
        return (
            5000 * (0.3 + around(coil, 0.7)) * (0.8 + 0.2 * leads[0, :, None]) * pulse
            + 1500 * lateral * rng.lognormal(0, 0.2) * around(temple, 0.3) * twitch
            + 40 * around(coil, 0.3) * leads[1, :, None] * np.exp(-TIMES_MS / 25)
            + self._response(site, 1 - lateral)
        )
