"""The trials from one position of the coil, and what they show so far."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import compress
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from pciml import cleaning, quality
from pciml.errors import InputError, notify
from pciml.live import preview
from pciml.live.cap import Cap
from pciml.live.preview import BEFORE, FINE_MS, TIMES_MS
from pciml.live.responding import responds
from pciml.live.trials import Trial
from pciml.measures import pcist_denoised
from pciml.quality import MIN_TRIALS, Quality, QualityLimits
from pciml.recordings import Recording

# The figures are of the latest trials, so that time and memory stay level.
MOST_TRIALS, USUAL_OF = 300, 15
EARLY = (TIMES_MS > preview.CUT_MS) & (TIMES_MS <= 50)
SETTLED = BEFORE | (TIMES_MS > 50)  # evoked artefacts are no reason to drop a trial
MUCH_MUSCLE_UV, MUCH_DECAY_UV, ENOUGH_TO_TELL = 100, 100, 40
FIGURES = (
    "pulse", "good_trials", "early_uv", "early_noise_uv", "responds", "muscle_uv", "decay_uv",
    "channel", "dropped",
)  # fmt: skip


class Kept(NamedTuple):
    """What is kept of a trial."""

    pulse: int
    sample: int
    binned: np.ndarray
    peaks: np.ndarray
    artefact: np.ndarray  # each channel's extremes during the pulse


@dataclass(frozen=True)
class Standing:
    """An attempt after one pulse. A figure that cannot be given yet is None."""

    pulse: int = 0
    good_trials: int = 0
    early_uv: float | None = None
    early_noise_uv: float | None = None
    muscle_uv: float | None = None
    decay_uv: float | None = None
    responds: bool = False
    dropped: str = ""  # why this pulse gave no good trial
    channel: str = ""  # the good one nearest the coil
    bad: list[str] = field(default_factory=list)
    recording: Recording | None = None  # the previews of the good trials
    kept: list[Kept] = field(default_factory=list)

    def figures(self) -> dict[str, Any]:
        """What a row of the table shows."""
        return {name: getattr(self, name) for name in FIGURES} | {"responds": int(self.responds)}

    @property
    def advice(self) -> str:
        muscle = (self.muscle_uv or 0) > MUCH_MUSCLE_UV
        if self.responds:
            return "The cortex responds" + ", with muscle: move towards the midline" * muscle
        if muscle:
            return "Muscle: move towards the midline"
        if (self.decay_uv or 0) > MUCH_DECAY_UV:
            return "Decay: lower the impedances under the coil"
        if self.good_trials >= ENOUGH_TO_TELL:
            return "No local response: turn or move the coil, or raise the intensity"
        return "No local response yet" if self.pulse else "Waiting for pulses"


class Attempt:
    """Takes one trial after another. ``is_broken`` tells whether a pulse lies near a gap."""

    def __init__(
        self, cap: Cap, site: str, recipe: cleaning.Recipe, is_broken: Callable[[int], bool]
    ) -> None:
        self.cap, self.site, self.recipe, self.is_broken = cap, site, recipe, is_broken
        self.place, self.standing = cap.place_of(site), Standing()
        self._kept: deque[Kept] = deque(maxlen=MOST_TRIALS)
        self._fine_sum, self._n_fine = np.zeros((len(cap.names), len(FINE_MS))), 0
        self._n_earlier = 0  # good trials that are no longer kept

    def add(self, trial: Trial) -> Standing:
        pulse = self.standing.pulse + 1
        fault = "a gap or the start is near" if self.is_broken(trial.sample) else trial.fault
        if fault:
            self.standing = replace(self.standing, pulse=pulse, dropped=fault)
            return self.standing
        self._keep(pulse, trial)
        try:
            self.standing = self._look(pulse)
        except (InputError, np.linalg.LinAlgError) as error:  # which must not end the saving
            self.standing = Standing(pulse, dropped=str(error).rstrip("."))
        return self.standing

    def forget_trials(self) -> None:
        """Keep only the figures, once no more trials can come."""
        self._kept.clear()
        self.standing = replace(self.standing, recording=None, kept=[])

    def _keep(self, pulse: int, trial: Trial) -> None:
        samples, times_ms = self.cap.eeg(trial.samples), trial.times_ms
        steady = preview.without_mains(samples, times_ms, times_ms < -preview.CUT_MS)
        self._fine_sum += preview.binned(steady, times_ms, FINE_MS)
        self._n_fine += 1
        binned = preview.binned(steady, times_ms, TIMES_MS).astype(np.float32)
        latest = [binned, *(each.binned for each in list(self._kept)[-USUAL_OF:])]
        peaks = np.abs(binned - np.median(latest, axis=0) * ~BEFORE)[:, SETTLED].max(axis=1)
        during = samples[:, np.abs(times_ms) <= preview.CUT_MS]
        if len(self._kept) == MOST_TRIALS:
            self._n_earlier += any(each is self._kept[0] for each in self.standing.kept[:1])
        self._kept.append(
            Kept(pulse, trial.sample, binned, peaks, np.c_[during.min(1), during.max(1)])
        )

    def _screen(self) -> tuple[np.ndarray, list[Kept], str]:
        """Find the good channels and trials by the recipe's rules, and the last trial's fault."""
        names, rules = self.cap.names, self.recipe.trials
        kept = [each for each in self._kept if not self.is_broken(each.sample)] or [self._kept[-1]]
        peaks = np.array([each.peaks for each in kept])
        baselines = np.array([each.binned[:, BEFORE] for each in kept[-USUAL_OF:]])
        faults = cleaning.channel_faults(baselines, self.recipe.channels)
        faults |= cleaning.unsteady_channels(peaks, names, rules)  # type: ignore[arg-type]
        good = ~np.isin(np.arange(len(names)), list(faults))
        if good.sum() < 2:
            return good, [], "fewer than two channels are good"
        outsize = rules.outsize(peaks[:, good], list(compress(names, good)), spare_blinks=True)
        chosen = [each for row, each in enumerate(kept) if row not in outsize]
        return good, chosen, outsize.get(len(kept) - 1, "")

    def _look(self, pulse: int) -> Standing:
        cap, (good, kept, dropped) = self.cap, self._screen()
        bad, names = list(compress(cap.names, ~good)), tuple(compress(cap.names, good))
        now = Standing(pulse, self._n_earlier + len(kept), dropped=dropped, bad=bad, kept=kept)
        if not kept:
            return now
        positions, fine = cap.positions[good], self._fine_sum[good] / self._n_fine
        binned = np.array([each.binned[good] for each in kept])
        found = preview.clean_preview(binned, fine, positions, cap.eyes[good])
        recording = replace(
            cap.blank, kind="epochs", data=found.trials * np.float32(1e-6), times_ms=TIMES_MS,
            sfreq=preview.SFREQ, channels=names, n_trials=now.good_trials, n_bad_channels=len(bad),
            coil_site=self.site, dead=(), reference=None,
        )  # fmt: skip
        now = replace(now, recording=recording, muscle_uv=found.muscle_uv, decay_uv=found.decay_uv)
        if np.isfinite(positions[:, 0]).sum() < quality.FEWEST_PLACED:
            return now
        row = np.nanargmin(np.linalg.norm(positions - self.place, axis=1))
        early_uv, noise_uv = early_size(found.trials[:, row])
        seen = responds(found, positions, self.place, self.standing.responds)
        return replace(
            now, channel=names[row], early_uv=early_uv, early_noise_uv=noise_uv, responds=seen
        )


def early_size(trials: np.ndarray) -> tuple[float, float]:
    """Return the early peak-to-peak in one channel's average, and what noise seldom passes."""
    average = trials.mean(axis=0)
    if len(trials) >= MIN_TRIALS and np.ptp(trials[:, EARLY], axis=0).any():
        noise = quality.noise_floor(trials[:, None, EARLY], np.ptp, n_flips=199)[0]
    else:
        noise = max(np.ptp(each) for each in np.array_split(average[BEFORE], 12))
    return float(np.ptp(average[EARLY])), float(noise)


def complexity(now: Standing, limits: QualityLimits) -> float | None:
    """Compute the denoised PCI^ST of the preview, or None with too few trials."""
    if now.recording is None or len(now.kept) < MIN_TRIALS:
        return None
    trials = now.recording.data.astype(float)
    windows: dict[str, Any] = limits.windows
    try:
        return float(pcist_denoised(trials, TIMES_MS, random_state=0, **windows).value)
    except InputError as error:
        notify(f"The preview has no PCI^ST. {error}")
        return None


def checks(now: Standing, limits: QualityLimits) -> Quality | None:
    """Make the checks of `predict` on the preview, or None with too few trials."""
    if now.recording is None or len(now.kept) < MIN_TRIALS:
        return None
    # All that `coil_move` reads of a cut recording.
    pulses: Any = SimpleNamespace(
        views=[each.artefact for each in now.kept],
        axis=SimpleNamespace(times_ms=np.zeros(2)),
        screening=SimpleNamespace(
            rows=[k.pulse - 1 for k in now.kept], onsets_ms=[None] * now.pulse
        ),
    )
    facts = {"coil_move": cleaning.coil_move(pulses, (0, 0))}
    recording = replace(now.recording, data=now.recording.data.astype(float), cleaning=facts)
    return Quality.of([quality.quality_figures(recording, limits, evoked=True)], limits)
