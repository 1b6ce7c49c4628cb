"""The second ICA, with TESA's rules for eyes, persistent muscle and electrode noise."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import stats

from pciml.cleaning.detection.spectra import spectrum_by_second
from pciml.cleaning.parameters import Name, Ratio
from pciml.cleaning.removal.components import IcaRound
from pciml.cleaning.removal.ica import fit_components
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context
from pciml.errors import notify
from pciml.measures import MAINS_HZ
from pciml.settings import Band, Positive

TITLE = "Second ICA: eyes, persistent muscle and electrode noise"
# After the evoked muscle, and as long as a response lasts.
EVOKED_MS = (50, 300)


class SecondIca(IcaRound):
    removes_blinks = reads_unfiltered = True
    letter = "B"

    enabled: bool = True
    max_components: Annotated[int, Field(ge=2)] = 64
    blink_channels: tuple[Name, ...] = ("Fp1", "Fp2")
    blink_z: Positive = 2.5
    lateral_channels: tuple[Name, Name] = ("F7", "F8")
    lateral_z: Positive = 2
    muscle_band_hz: Band = (7, 70)
    muscle_slope: float = -0.31
    electrode_z: Positive = 4
    spare_evoked: bool = True
    evoked_ratio: Ratio = 4

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        data, axis, montage = state.data, state.axis, state.montage
        settings = ~axis.cut, self.max_components, [context.random_state, 2]
        ica = context.once("second_ica", lambda: fit_components(data, *settings))
        maps, filters = ica
        slopes, top_hz = None, min(montage.info["lowpass"], axis.nominal_sfreq / 2)
        # The filter removes the band that tells muscle.
        trials = state.unfiltered
        if trials is None:
            trials, top_hz = data, min(top_hz, axis.filtered_to_hz)
        if top_hz >= self.muscle_band_hz[1]:
            of_filters = trials, filters, axis.sfreq, self.muscle_band_hz
            slopes = context.once("slopes", lambda: spectral_slopes(*of_filters))
        else:
            notify(f"Persistent muscle was not looked for: the recording ends at {top_hz:g} Hz.")
        evoked = None
        if axis.cuts:
            evoked = context.once("evoked", lambda: evoked_ratios(data, filters, axis.times_ms))
        on_scalp = montage.to_scalp @ maps
        faults, scores = classify(on_scalp, montage.scalp_names, slopes, evoked, self)
        return self._remove(replace(state, unfiltered=None), context, TITLE, ica, faults, scores)


def classify(
    maps: np.ndarray,
    names: list[str],
    slopes: np.ndarray | None,
    evoked: np.ndarray | None,
    options: SecondIca,
) -> tuple[dict[int, str], dict[str, np.ndarray]]:
    """Find the first rule that each map (channels x components) meets, and every rule's score."""
    z = stats.zscore(maps, axis=0, ddof=1)
    rows = {name.casefold(): row for row, name in enumerate(names)}
    blink = [rows[name.casefold()] for name in options.blink_channels if name.casefold() in rows]
    sides = [rows[name.casefold()] for name in options.lateral_channels if name.casefold() in rows]
    rules = []
    if blink:
        score = np.abs(z[blink].mean(axis=0))
        rules.append(("blink_z", score, options.blink_z, "blink: z = {score:.1f} over the eyes"))
    else:
        notify("Blinks were not looked for: the recording lacks second_ica.blink_channels.")
    if len(sides) == 2:
        score = np.abs(z[sides]).min(axis=0) * (z[sides].prod(axis=0) < 0)
        text = "lateral eye movement: z = {score:.1f}, opposite at the temples"
        rules.append(("lateral_z", score, options.lateral_z, text))
    else:
        notify(
            "Eye movements were not looked for: the recording lacks second_ica.lateral_channels."
        )
    if slopes is not None:
        text = "persistent muscle: spectral slope {score:.2f}"
        rules.append(("slope", slopes, options.muscle_slope, text))
    text = "electrode noise: z = {score:.1f} at {peak}"
    rules.append(("peak_z", np.abs(z).max(axis=0), options.electrode_z, text))
    if (len(names) - 1) / np.sqrt(len(names)) < options.electrode_z:
        notify(f"With {len(names)} channels, the rules that read a component's map find little.")

    # Muscle tone and a bad contact average out. What does not, and spreads over several
    # electrodes as no discharge does, is a response: in single trials it can pass for either.
    spared = np.zeros(maps.shape[1], dtype=bool)
    if evoked is not None and options.spare_evoked:
        on_one_electrode = np.max(z**2, axis=0) > np.sum(z**2, axis=0) / 2
        spared = (evoked >= options.evoked_ratio) & ~on_one_electrode
    faults: dict[int, str] = {}
    for key, scores, limit, text in rules:
        meets = (scores >= limit) & ~(spared & (key in ("slope", "peak_z")))
        for index in np.flatnonzero(meets).tolist():
            peak = names[np.abs(z[:, index]).argmax()]
            faults.setdefault(index, text.format(score=scores[index], peak=peak))
    every_score = {key: scores for key, scores, _, _ in rules}
    return faults, every_score | ({} if evoked is None else {"evoked_ratio": evoked})


def evoked_ratios(trials: np.ndarray, filters: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
    """Divide the power of each component's average by what its trials would leave by chance."""
    start, stop = np.searchsorted(times_ms, EVOKED_MS)
    before = trials[..., times_ms < 0].mean(axis=-1, keepdims=True)
    activations = filters @ (trials[..., start:stop] - before)
    chance = activations.var(axis=0).mean(axis=1) / len(trials)
    return np.mean(activations.mean(axis=0) ** 2, axis=1) / (chance + 1e-12)


def spectral_slopes(
    trials: np.ndarray, filters: np.ndarray, sfreq: float, band_hz: tuple[float, float]
) -> np.ndarray:
    """Fit each component's slope of log power on log frequency, away from the mains."""
    freqs_hz, power = spectrum_by_second(filters.astype(trials.dtype) @ trials, sfreq)
    used = (freqs_hz >= band_hz[0]) & (freqs_hz <= band_hz[1])
    used &= np.abs(freqs_hz[:, None] - MAINS_HZ).min(axis=1) > 2.01
    return np.polyfit(np.log(freqs_hz[used]), np.log(power[:, used].T), 1)[0]
