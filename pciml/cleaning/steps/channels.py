"""Bad channels are found and set aside, to be rebuilt at the end where the recipe says so."""

from dataclasses import replace
from typing import Annotated, Any

import mne
import numpy as np
from pydantic import Field

from pciml import io
from pciml.cleaning.detection.outliers import background, may_be_blinks, peak_ratios
from pciml.cleaning.parameters import Ratio
from pciml.cleaning.record import Excerpt
from pciml.cleaning.removal.montage import bipolar, interpolation
from pciml.cleaning.review.decisions import decide, kept_mask, refuse_kept_gaps, summary
from pciml.cleaning.review.excerpts import channel_excerpts
from pciml.cleaning.review.overrule import Overrule, choices_of
from pciml.cleaning.state import Montage, TooFewLeft, TrialSet
from pciml.cleaning.step import Context, Step, TrialLimits
from pciml.errors import notify, some
from pciml.io import canonical_name
from pciml.settings import Positive

UNSTEADY_SHARE = 0.15


class ChannelRejection(Step):
    overwrites = False

    flat_uv: Positive = 0.1
    noisy_ratio: Ratio = 5
    max_after_cut_uv: Positive = 5000
    max_bad_share: Annotated[float, Field(ge=0, lt=1)] = 0.3
    usual_max_bad: Annotated[int, Field(ge=0)] = 10

    def choices(self, overrule: Overrule) -> Overrule:
        return choices_of(overrule, "channels")

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        decisions, excerpts = self._judge(state, context)
        good, recorded = kept_mask(decisions), np.array(state.montage.names)
        present, to_scalp = interpolation(state.montage.info, good)
        names, scalp_names = recorded[good].tolist(), recorded[present].tolist()
        to_output = to_scalp
        if not context.interpolate:
            present, to_output = good, np.eye(good.sum())
        elif left_out := ", ".join(recorded[~present]):
            notify(
                f"Bad channels could not be rebuilt without positions and are left out: {left_out}."
            )
        for decision, rebuilt in zip(decisions, (present & ~good).tolist(), strict=True):
            decision["interpolated"] = rebuilt
        info = mne.pick_info(state.montage.info, np.flatnonzero(present))
        info["bads"] = []
        if context.reference == "bipolar":
            info, pairs = bipolar(info)
            of_recorded = pairs @ np.eye(len(good))[good]
            data = io.by_slice(lambda trials: of_recorded @ trials, state.data)
            names = scalp_names = info.ch_names
            to_output = to_scalp = np.eye(len(pairs))
        else:
            data = io.by_slice(lambda trials: trials[:, good], state.data)
        montage = Montage(names, scalp_names, to_scalp, info, to_output, state.montage.positions)
        return replace(state, data=data, montage=montage).logged(
            record={"channels": decisions},
            facts={"n_bad_channels": int(np.sum(~good))},  # interpolation leaves no trace of them
            channel_excerpts=excerpts,
        )

    def _judge(self, state: TrialSet, context: Context) -> tuple[list[Any], dict[str, Excerpt]]:
        names, known, bads = state.montage.names, state.screening, state.montage.info["bads"]
        trials_uv, peaks = context.once("background", lambda: background(state.data, state.axis))
        faults = unsteady_channels(peaks, names, context.trial_limits)
        faults |= channel_faults(trials_uv, self)
        for channel, offset_uv in enumerate(known.after_cut_uv):
            if offset_uv > self.max_after_cut_uv:
                faults[channel] = f"still at {offset_uv:.0f} \N{MICRO SIGN}V when the cut ends"
        faults |= known.channel_faults
        faults |= {names.index(name): "marked as bad in the file" for name in bads}
        drop, keep = (
            [name if name in names else canonical_name(name) for name in wanted]
            for wanted in (context.overrule.drop_channels, context.overrule.keep_channels)
        )
        decisions = decide("channel", names, faults, drop, keep)
        refuse_kept_gaps("channel", decisions, known.channel_faults)
        bad = [decision["channel"] for decision in decisions if not decision["kept"]]
        n_bad, excerpts = len(bad), channel_excerpts(state, trials_uv, peaks)
        if n_bad > self.max_bad_share * len(names) or len(names) - n_bad < 2:
            raise TooFewLeft(
                f"{n_bad} of {len(names)} channels are bad ({summary(decisions)}), which is more "
                f"than channels.max_bad_share ({self.max_bad_share:g}) allows or leaves fewer "
                f"than two: {some(bad, 24)}. Check the recording and its unit; channels that the "
                "pulse saturates need a wider pulses.cut_ms.",
                "too_many_bad_channels",
                state.logged(record={"channels": decisions}, channel_excerpts=excerpts).log,
            )
        if n_bad > self.usual_max_bad:
            notify(f"{n_bad} channels are bad; the usual limit is {self.usual_max_bad}.")
        return decisions, excerpts


def channel_faults(trials_uv: np.ndarray, options: ChannelRejection) -> dict[int, str]:
    """Find flat and noisy channels, by medians over trials, which ignore a passing fault.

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


def unsteady_channels(peaks: np.ndarray, names: list[str], limits: TrialLimits) -> dict[int, str]:
    """Find the channels that would cost many trials which are otherwise good."""
    ratios = peak_ratios(peaks)
    outsize = (ratios > limits.one_channel_ratio) & ~may_be_blinks(peaks, names)
    outsize |= peaks > limits.max_uv
    otherwise_good = np.median(ratios, axis=1, keepdims=True) <= limits.most_channels_ratio
    counts = np.sum(outsize & otherwise_good, axis=0)
    return {
        channel: f"unsteady: outsize peaks in {counts[channel]} of {len(peaks)} trials"
        for channel in np.flatnonzero(counts > max(2, UNSTEADY_SHARE * len(peaks))).tolist()
    }
