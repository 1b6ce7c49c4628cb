"""Finding damped oscillations in an average: a filter that rings, and electrodes that shake."""

from typing import NamedTuple, Self

import numpy as np

# The twitch is mostly over by the first start. A large one hides a swing until the second.
STARTS_MS, END_MS = (25, 55), 300
# Decays, blinks and slow waves are close to a polynomial of this degree in the time's logarithm.
SLOW_DEGREE = 6
# What fades within the first of these may be a twitch, and is one if it is also that fast.
FADES_MS = (20, 30, 45, 70, 110, 200)
TWITCH_HZ = 28
RINGING_HZ, SHAKING_HZ = np.arange(45, 66, 0.5), np.geomspace(7, 45, 36)
# The least RMS of a swing on its largest electrode, and the least share that it explains there.
LEAST_RINGING_UV, LEAST_SHAKING_UV = 1.0, 0.7
LEAST_SHARE = 0.4
# A focal slow wave leaves a little of a slow swing, so one below this frequency must be larger.
SLOW_HZ, LEAST_SLOW_SHAKING_UV = 18, 1.8
# It must have this many times the power that is there before the pulse.
OVER_BASELINE = 5
MOST_RINGINGS, MOST_SHAKEN = 3, 14


class Swing(NamedTuple):
    rows: np.ndarray  # the channels that have it
    hz: float
    fade_ms: float

    def is_like(self, other: "Swing") -> bool:
        """Tell whether the other's courses can stand in for this one's."""
        close = abs(self.hz - other.hz) < 2 and self.fade_ms < 1.6 * other.fade_ms
        return close and np.array_equal(self.rows, other.rows)

    def courses(self, times_ms: np.ndarray, n_envelopes: int = 3) -> np.ndarray:
        """Return its cosine and sine, also under later envelopes, which allow for another pace."""
        after = np.maximum(times_ms, 0) / self.fade_ms
        wave = np.exp(2e-3j * np.pi * self.hz * times_ms - after) * (times_ms > 0)
        waves = wave * after ** np.arange(n_envelopes)[:, None]
        return np.vstack([waves.real, waves.imag])


class SwingSearch:
    """The search for swings in the samples ``during`` of an average in microvolts."""

    def __init__(self, times_ms: np.ndarray, cut: np.ndarray, during: np.ndarray) -> None:
        self.times_ms, self.during = times_ms, during
        self.before = np.flatnonzero((times_ms < 0) & ~cut)
        paces = np.log(times_ms[during])
        self.slow = np.linalg.qr(np.vander(paces - paces.mean(), SLOW_DEGREE + 1))[0]

    @classmethod
    def all_of(cls, times_ms: np.ndarray, cut: np.ndarray) -> list[Self]:
        """Make a search from each of `STARTS_MS` on, if enough samples follow it."""
        spans = [(times_ms > start_ms) & (times_ms < END_MS) & ~cut for start_ms in STARTS_MS]
        return [cls(times_ms, cut, span) for span in spans if span.sum() > 3 * SLOW_DEGREE]

    def ringing(self, average: np.ndarray) -> tuple[list[Swing], np.ndarray]:
        """Find oscillations near the mains frequencies, and return the average without them too."""
        swings, bases = self._candidates(RINGING_HZ, len(average))
        found = []
        for _ in range(MOST_RINGINGS):
            powers = self._powers(bases, average - average.mean(axis=0))
            best = powers.sum(axis=1).argmax()
            if powers[best].max() < LEAST_RINGING_UV**2 or swings[best].fade_ms == FADES_MS[0]:
                break
            found.append(swings[best])
            average = average - self._fitted(swings[best], average)
        return found, average

    def shaking(
        self, average: np.ndarray, covariance: np.ndarray
    ) -> tuple[list[Swing], np.ndarray]:
        """Find electrodes whose own signal is an oscillation, and return the average without those.

        ``covariance``, of the brain and of artefacts with known maps, predicts what is not its own.
        """
        swings, bases = self._candidates(SHAKING_HZ, len(average))
        found: list[Swing] = []
        rest, trusted = average.copy(), np.arange(len(average))
        for _ in range(min(MOST_SHAKEN, len(trusted) // 2)):
            # The constant is the unknown reference.
            precision = np.linalg.inv(covariance[np.ix_(trusted, trusted)] + 100)
            own = precision @ average[trusted] / np.diag(precision)[:, None]
            powers = self._powers(bases, own)
            power, whole = powers.max(axis=0), np.mean(self._fast(own) ** 2, axis=1)
            slow = np.array([swings[best].hz < SLOW_HZ for best in powers.argmax(axis=0)])
            least = np.where(slow, LEAST_SLOW_SHAKING_UV, LEAST_SHAKING_UV)
            clear = (power > least**2) & (power > LEAST_SHARE * whole)
            if not clear.any():
                break
            row = np.argmax(clear * power * np.diag(precision))
            swing = swings[powers[:, row].argmax()]
            if swing.hz < TWITCH_HZ or swing.fade_ms > FADES_MS[0]:
                found.append(swing._replace(rows=trusted[[row]]))
            if swing.fade_ms > FADES_MS[0]:
                rest[trusted[row]] -= self._fitted(swing, own[row])
            trusted = np.delete(trusted, row)
        return found, rest

    def _powers(self, bases: np.ndarray, courses: np.ndarray) -> np.ndarray:
        """Return the power of each candidate in each course; 0 where the baseline has as much."""
        n_times = bases.shape[-1]
        earlier = courses[:, self.before.take(np.arange(-n_times, 0), mode="wrap")]
        after, before = (
            np.sum((bases @ each.T) ** 2, axis=1) / n_times
            for each in (courses[:, self.during], earlier)
        )
        return after * (after > OVER_BASELINE * before)

    def _fast(self, courses: np.ndarray) -> np.ndarray:
        within = courses[..., self.during]
        return within - within @ self.slow @ self.slow.T

    def _candidates(
        self, frequencies_hz: np.ndarray, n_channels: int
    ) -> tuple[list[Swing], np.ndarray]:
        """List swings, and an orthonormal pair of fast courses for each."""
        rows, highest_hz = np.arange(n_channels), 500 / (self.times_ms[1] - self.times_ms[0])
        swings = [
            Swing(rows, hz, fade_ms)
            for hz in frequencies_hz[frequencies_hz < highest_hz]
            for fade_ms in FADES_MS
        ]
        pairs = self._fast(np.array([swing.courses(self.times_ms, 1) for swing in swings]))
        return swings, np.linalg.qr(pairs.swapaxes(1, 2))[0].swapaxes(1, 2)

    def _fitted(self, swing: Swing, courses: np.ndarray) -> np.ndarray:
        shapes = swing.courses(self.times_ms, 2)
        return self._fast(courses) @ np.linalg.pinv(self._fast(shapes), 0.05) @ shapes
