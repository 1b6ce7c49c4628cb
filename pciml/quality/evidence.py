"""What a response must show before its value can be believed: the checks, on one recording."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pciml.measures import Denoised, Denoiser, baseline_and_response, pcist_denoised
from pciml.quality.artefact import MIN_ELECTRODES
from pciml.quality.hiding import Hiding, more_pulses_in_words, what_noise_hides
from pciml.quality.local import BEFORE_MS, LATE_MS, LocalResponse, local_response
from pciml.quality.roughness import Roughness, above_baseline, map_roughness
from pciml.quality.steadiness import FEWEST_TRIALS, Parts, most_different_parts, trial_runs
from pciml.quality.uncertainty import MIN_TRIALS, random_signs
from pciml.recordings import Recording, fit_sphere, listing, site_position

#: The figures that a feature table shows.
EVIDENCE_FIGURES: tuple[str, ...] = (
    "local_uv", "local_response", "local_in_average", "unsteadiness", "coil_change", "noise_loss",
    "noise_hiding", "more_pulses", "map_roughness",
)  # fmt: skip
# The checks read nothing fast, so they average neighbouring samples down to about this rate.
COARSE_SFREQ, FEWEST_SAMPLES = 240, 10  # in a window
LEAST_SFREQ = 120
FEWEST_PLACED, NOISE_DRAWS = 8, 4
# The pulse's artefact can place the coil one electrode off.
ESTIMATE_WITHIN_M = 0.06


class Evidence:
    """The checks of one response, each made when first asked for; None if it cannot be made.

    They have fixed seeds, so that every route and the page show the same.
    """

    def __init__(self, recording: Recording, windows: Mapping[str, Any]) -> None:
        self.recording, self.windows = recording, dict(windows)
        self.has_trials = recording.kind == "epochs" and len(recording.data) >= MIN_TRIALS
        shortest_ms = min(end - start for start, end in windows.values())
        step = max(
            1, int(recording.sfreq // max(COARSE_SFREQ, 1000 * FEWEST_SAMPLES / shortest_ms))
        )
        (first_ms, _), (_, last_ms) = windows["baseline_ms"], windows["response_ms"]
        reach_ms = 2 * step * 1000 / recording.sfreq
        span = recording.cropped(
            min(first_ms, BEFORE_MS[0]) - reach_ms, max(last_ms, LATE_MS[1]) + reach_ms
        )
        self.data = _coarser(span.data if self.has_trials else span.average, step)
        self.times_ms = _coarser(span.times_ms, step)
        # A window that ends with the epoch may have lost a few samples.
        self.coarse_windows = {
            name: tuple(np.clip(window, self.times_ms[0], self.times_ms[-1]))
            for name, window in windows.items()
        }
        self.samples = baseline_and_response(
            self.times_ms, len(self.times_ms), **self.coarse_windows
        )
        self.placed = np.isfinite(recording.positions[:, 0])
        self.positions = recording.positions[self.placed]
        self.names = np.array(recording.channels)[self.placed].tolist()

    @cached_property
    def lacks(self) -> str:
        """What the checks that read the scalp would need, or "" if the recording has it."""
        if self.recording.channel_type != "eeg":
            return "scalp potentials"
        if len(self.names) < FEWEST_PLACED or self.placed.mean() < 0.8:
            return f"{FEWEST_PLACED} electrodes with positions, or more"
        if len(np.unique(self.positions, axis=0)) < len(self.positions):
            return "a position of its own for each electrode"
        if self.recording.sfreq < LEAST_SFREQ:
            return f"a rate of {LEAST_SFREQ} Hz"
        if self.times_ms[0] > BEFORE_MS[0] or self.times_ms[-1] < LATE_MS[1]:
            return f"an epoch from {BEFORE_MS[0]} to {LATE_MS[1]} ms"
        return ""

    @cached_property
    def sites(self) -> tuple[np.ndarray, str]:
        """Where the coil may have been, as sites x 3, and how a sentence says so."""
        recording = self.recording
        stamped = recording.cleaning.get("coil", {})
        for site, estimated in (recording.coil_site, False), (stamped.get("site"), True):
            if not site or (place := site_position(recording, site)) is None:
                continue
            if not (estimated and stamped["estimated"]):
                return place[None], f"under the coil, at {site}"
            near = np.linalg.norm(self.positions - place, axis=1) < ESTIMATE_WITHIN_M
            where = f"around {site}, where the pulse's artefact puts the coil (or give coil_site)"
            return np.vstack([place, self.positions[near]]), where
        # A coil is not held over the eyes, the temples or the neck, where artefacts are.
        heights = self.positions[:, 2] - fit_sphere(self.positions)[0][2]
        upper = self.positions[heights >= np.median(heights)]
        return upper, "anywhere on the upper scalp (no electrode is given as coil_site)"

    @cached_property
    def local(self) -> LocalResponse | None:
        if self.lacks:
            return None
        data = self.data[..., self.placed, :]
        return local_response(data, self.times_ms, self.positions, self.sites[0])

    @cached_property
    def parts(self) -> Parts | None:
        if not self.has_trials or len(self.data) < FEWEST_TRIALS:
            return None
        return most_different_parts(self.data, *self.samples)

    @property
    def parts_differ(self) -> bool:
        moved = self.recording.cleaning.get("coil_move", {}).get("change", 0) > 1
        return bool(self.parts and (self.parts.proven_difference or moved))

    @cached_property
    def part_values(self) -> list[float]:
        """The denoised PCI^ST of each part, as the column of that name would have it."""
        assert self.parts
        trials, times_ms = self.recording.data, self.recording.times_ms
        return [
            pcist_denoised(trials[chosen], times_ms, random_state=0, **self.windows).value
            for chosen in (self.parts.first, ~self.parts.first)
        ]

    @cached_property
    def _scalp_trials(self) -> np.ndarray:
        trials = self.data[:, self.placed]
        return trials - trials.mean(axis=1, keepdims=True)

    @cached_property
    def _denoiser(self) -> Denoiser:
        return Denoiser(self._scalp_trials, self.times_ms, **self.coarse_windows, random_state=0)

    @cached_property
    def _denoised(self) -> Denoised:
        return self._denoiser(np.tensordot(self._denoiser.weights, self._scalp_trials, 1))

    def _noise_in_denoised(self) -> np.ndarray:
        """Draw how the kept components change under as much noise again."""
        kept, trials, denoiser = self._denoised, self._scalp_trials, self._denoiser
        average = np.tensordot(denoiser.weights, trials, 1)
        signs = random_signs(NOISE_DRAWS, len(trials), 1)
        noisier = average + np.tensordot(signs * denoiser.weights, trials - average, 1)
        every, n_kept = [denoiser(each, bar=0) for each in noisier], len(kept.courses)
        return np.array([d.maps[:, :n_kept] @ d.courses[:n_kept] for d in every]) - kept.average

    @cached_property
    def hiding(self) -> Hiding | None:
        if self.lacks or not self.has_trials:
            return None
        return what_noise_hides(
            self._scalp_trials, self._denoised, self.positions, self.coarse_windows
        )

    @cached_property
    def roughness(self) -> Roughness | None:
        if self.lacks or len(self.names) < MIN_ELECTRODES:
            return None
        if self.has_trials:
            average, noise = self._denoised.average, self._noise_in_denoised()
        else:
            average = above_baseline(self.data[self.placed], *self.samples)
            noise = np.zeros((1, *average.shape))
        response = self.samples[1]
        return map_roughness(average[:, response], noise[..., response], self.positions)

    def figures(self) -> dict[str, Any]:
        """The checks' figures, the words of their sentences, and why any is missing."""
        figures = self._of_local() | self._of_parts() | self._of_hiding()
        if rough := self.roughness:
            figures |= {"map_roughness": rough.figure, "roughest": self.names[rough.worst_channel]}
        wanting = {
            "local_response": self.lacks,
            "unsteadiness": f"{FEWEST_TRIALS} trials" if self.has_trials else "",
            "noise_hiding": self.lacks,
            "map_roughness": self.lacks or f"{MIN_ELECTRODES} electrodes",
        }
        if "local_in_average" in figures:
            del wanting["local_response"]
        return dict.fromkeys(wanting) | figures | {"wanting": wanting}

    def _of_local(self) -> dict[str, Any]:
        if not (found := self.local):
            return {}
        name = "local_response" if self.has_trials else "local_in_average"
        return {name: found.figure, "local_uv": 1e6 * found.size, "coil_place": self.sites[1]}

    def _of_parts(self) -> dict[str, Any]:
        move = self.recording.cleaning.get("coil_move", {})
        figures = {
            "coil_change": move.get("change"),
            "coil_move": move,
            "each_part": "",
            "unsaid_parts": "",
        }
        if not (parts := self.parts):
            return figures
        figures["unsteadiness"] = parts.proven_difference
        if self.parts_differ:
            names = map(trial_runs, (parts.first, ~parts.first))
            pairs = zip(self.part_values, names, strict=True)
            each = listing([f"{value:.1f} in trials {trials}" for value, trials in pairs])
            said_by = "each_part" if parts.proven_difference else "unsaid_parts"
            figures[said_by] = f" The denoised PCI^ST is {each}."
        return figures

    def _of_hiding(self) -> dict[str, Any]:
        if not (found := self.hiding):
            return {}
        factor = found.settling_factor
        more = round((factor - 1) * len(self.data)) if factor else None
        return {
            "noise_loss": found.loss(),
            "noise_hiding": found.figure,
            "more_pulses": more,
            "remedy": more_pulses_in_words(more),
        }


def _coarser(data: np.ndarray, step: int) -> np.ndarray:
    """Average each run of ``step`` samples."""
    stop = data.shape[-1] // step * step
    return np.sum([data[..., first:stop:step] for first in range(step)], axis=0) / step
