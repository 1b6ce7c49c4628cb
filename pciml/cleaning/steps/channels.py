"""Bad channels are found and set aside, to be rebuilt at the end where the recipe says so."""

from collections.abc import Sequence
from typing import Annotated, Any

import mne
import numpy as np
from pydantic import Field

from pciml import io
from pciml.cleaning.epoching import resample_trials
from pciml.cleaning.rejection import (
    background,
    decide,
    kept_mask,
    peak_sizes,
    refuse_kept_gaps,
    summary,
)
from pciml.cleaning.removal import montage
from pciml.cleaning.review.evidence import channel_glimpses
from pciml.cleaning.step import Ratio, Step, Work
from pciml.cleaning.steps.trials import Trials
from pciml.errors import InputError, notify
from pciml.io import canonical_name
from pciml.settings import Positive

UNSTEADY_SHARE = 0.15


class Channels(Step):
    flat_uv: Positive = 0.1
    noisy_ratio: Ratio = 5
    max_after_cut_uv: Positive = 5000
    max_bad_share: Annotated[float, Field(ge=0, lt=1)] = 0.3
    usual_max_bad: Annotated[int, Field(ge=0)] = 10

    def apply(self, work: Work) -> None:
        resample_trials(work)
        decisions = work.record["channels"] = self._judge(work)
        good, recorded = kept_mask(decisions), np.array(work.info.ch_names)
        work.data = io.by_piece(lambda trials: trials[:, good], work.data)
        work.names = recorded[good].tolist()
        # Interpolation leaves no trace of the bad channels.
        work.facts["n_bad_channels"] = int(np.sum(~good))

        present, work.to_scalp = montage.interpolation(work.info, good)
        work.scalp_names, work.to_output = recorded[present].tolist(), work.to_scalp
        if not work.recipe.interpolate:
            present, work.to_output = good, np.eye(good.sum())
        elif left_out := ", ".join(recorded[~present]):
            notify(
                f"Bad channels could not be rebuilt without positions and are left out: {left_out}."
            )
        for decision, rebuilt in zip(decisions, (present & ~good).tolist(), strict=True):
            decision["interpolated"] = rebuilt
        work.info = mne.pick_info(work.info, np.flatnonzero(present))
        work.info["bads"] = []
        if work.recipe.reference == "bipolar":
            work.info, pairs = montage.bipolar(work.info)
            work.data = io.by_piece(lambda trials: pairs @ trials, work.data)
            work.names = work.scalp_names = work.info.ch_names
            work.to_output = work.to_scalp = np.eye(len(pairs))

    def _judge(self, work: Work) -> list[dict[str, Any]]:
        names, trials_uv = work.info.ch_names, background(work)
        work.channel_glimpses = channel_glimpses(work, trials_uv)
        faults = unsteady_channels(trials_uv, names, work.recipe.trials)
        faults |= channel_faults(trials_uv, self)
        faults |= work.channel_faults
        faults |= {names.index(name): "marked as bad in the file" for name in work.info["bads"]}
        drop, keep = (
            [name if name in names else canonical_name(name) for name in wanted]
            for wanted in (work.overrule.drop_channels, work.overrule.keep_channels)
        )
        decisions = decide("channel", names, faults, drop, keep)
        refuse_kept_gaps("channel", decisions, work.channel_faults)
        n_bad = int(np.sum(~kept_mask(decisions)))
        if n_bad > self.max_bad_share * len(names) or len(names) - n_bad < 2:
            raise InputError(
                f"{n_bad} of {len(names)} channels are bad ({summary(decisions)}), which is more "
                f"than channels.max_bad_share ({self.max_bad_share:g}) allows or leaves fewer "
                "than two. Check the recording and its unit; channels that the pulse saturates "
                "need a wider pulses.cut_ms.",
                "too_many_bad_channels",
            )
        if n_bad > self.usual_max_bad:
            notify(f"{n_bad} channels are bad; the usual limit is {self.usual_max_bad}.")
        return decisions


def channel_faults(trials_uv: np.ndarray, options: Channels) -> dict[int, str]:
    """Flat and noisy channels. Medians over trials leave passing faults to `trial_faults`.

    Brain and eyes show on several electrodes, so only what a channel does not share with its
    closest match counts as noise.
    """
    products = np.array([trial @ trial.T for trial in io.each(trials_uv)], dtype=float)
    products /= trials_uv.shape[-1]
    variances = np.einsum("tcc->tc", products) + 1e-12
    shared = products**2 / (variances[:, :, None] * variances[:, None, :])
    shared = np.median(shared, axis=0) * (1 - np.eye(trials_uv.shape[1]))
    sizes = np.sqrt(np.median(variances, axis=0))
    flat = sizes < options.flat_uv
    faults = dict.fromkeys(np.flatnonzero(flat).tolist(), "flat")
    if flat.all():
        return faults
    own = sizes * np.sqrt(np.clip(1 - shared.max(axis=1), 0, 1))
    # The floor is for bridged or noiseless montages, where nearly everything is shared.
    own_ratios = own / max(np.median(own[~flat]), np.median(sizes[~flat]) / 5)
    size_ratios = sizes / np.median(sizes[~flat])
    for channel in np.flatnonzero(~flat).tolist():
        if own_ratios[channel] > options.noisy_ratio:
            faults[channel] = f"noisy: {own_ratios[channel]:.1f} times the usual unshared signal"
        elif size_ratios[channel] > 4 * options.noisy_ratio:
            faults[channel] = f"noisy: {size_ratios[channel]:.0f} times the usual amplitude"
    return faults


def unsteady_channels(
    trials_uv: np.ndarray, names: Sequence[str], options: Trials
) -> dict[int, str]:
    """Channels that would cost many trials which are otherwise good."""
    peaks, ratios, single = peak_sizes(trials_uv, names, spare_eyes=True)
    outsize = (single > options.one_channel_ratio) | (peaks > options.max_uv)
    otherwise_good = np.median(ratios, axis=1, keepdims=True) <= options.most_channels_ratio
    counts = np.sum(outsize & otherwise_good, axis=0)
    return {
        channel: f"unsteady: outsize peaks in {counts[channel]} of {len(peaks)} trials"
        for channel in np.flatnonzero(counts > max(2, UNSTEADY_SHARE * len(peaks))).tolist()
    }
