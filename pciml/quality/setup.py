"""How recordings were made, and bringing a new one to the set-up that a model was trained on."""

import hashlib
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np

from pciml.errors import InputError, notify
from pciml.io import canonical_name, is_placeholder, is_scalp_name
from pciml.recordings import Recording, listing
from pciml.settings import Extended

AVERAGE_REFERENCE_RESIDUE = 0.02
RATE_TOLERANCE = 1e-3
FILTER_TOLERANCE = 0.15
SPAN_TOLERANCE_MS = 10.0
# A recording that does not state its filter counts as low-passed if under this share of its
# power lies beyond 1.5 times the edge.
STOP_BAND_SHARE = 0.005
BANDWIDTH_FLOOR = 1e-4  # of the spectrum's peak
NARROWEST_SHARE = 0.7  # of the narrowest training recording's bandwidth
EXCERPT_SAMPLES = 10_000
FINGERPRINT_BLOCKS = 8

Range = tuple[float, float]


def describe(recording: Recording) -> dict[str, Any]:
    """One recording's set-up, as plain values."""
    highpass, lowpass = _stated_filter(recording)
    continuous = recording.kind == "continuous"
    return {
        "channels": list(recording.channels),
        "channel_type": recording.channel_type,
        "reference": _reference(recording),
        "mixed_reference": _mixed_reference(recording),
        "sfreq": recording.sfreq,
        "highpass_hz": highpass,
        "lowpass_hz": lowpass,
        "bandwidth_hz": _bandwidth_hz(*_spectrum(recording)),
        "span_ms": None if continuous else recording.times_ms[[0, -1]].tolist(),
        "n_trials": recording.n_trials,
        "duration_s": recording.data.shape[-1] / recording.sfreq if continuous else None,
        "fingerprint": _fingerprint(recording),
        "simulated": recording.simulated,
        "recipe": recording.cleaning.get("recipe"),
    }


def _fingerprint(recording: Recording) -> str | None:
    """From where the signal peaks, which a new header, unit or file format leaves as it is."""
    data = recording.average if recording.kind != "continuous" else recording.data
    start = max(0, (data.shape[1] - EXCERPT_SAMPLES) // 2)  # a calibration may come first
    excerpt = np.nan_to_num(data[:, start : start + EXCERPT_SAMPLES])
    blocks = np.array_split(excerpt, min(FINGERPRINT_BLOCKS, excerpt.shape[1]), axis=1)
    peaks = np.array([block.argmax(axis=1) for block in blocks]).T.tolist()
    if len(np.unique(peaks)) < FINGERPRINT_BLOCKS:  # too plain to be one recording's alone
        return None
    return hashlib.sha256(str(sorted(peaks)).encode()).hexdigest()


def _stated_filter(recording: Recording) -> Range:
    return recording.passband_hz[0], min(recording.passband_hz[1], recording.sfreq / 2)


def _excerpt(recording: Recording) -> np.ndarray:
    """A little of the data, channels x times, without offsets."""
    data = recording.average if recording.kind != "continuous" else recording.data
    if recording.kind == "continuous" and recording.dropouts:
        data = max((each for _, each in recording.stretches()), key=np.size, default=data)
    data = np.nan_to_num(data[:, :EXCERPT_SAMPLES], posinf=0, neginf=0)
    return data - data.mean(axis=1, keepdims=True)


def _spectrum(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """A Hann periodogram in arbitrary units, without the second that `scipy.signal` loads for."""
    data = _excerpt(recording)
    n_samples = data.shape[1]
    power = (np.abs(np.fft.rfft(data * np.hanning(n_samples + 1)[:-1])) ** 2).sum(axis=0)
    power[1 : (n_samples + 1) // 2] *= 2  # for the negative frequencies
    return np.fft.rfftfreq(n_samples, 1 / recording.sfreq), power


def _bandwidth_hz(freqs: np.ndarray, power: np.ndarray) -> float:
    """Where the data's power ends, whatever the header says."""
    return float(freqs[np.flatnonzero(power >= BANDWIDTH_FLOOR * power.max())[-1]])


def _reference(recording: Recording) -> str:
    """Read from the data, since few formats state it."""
    data = _excerpt(recording)
    centred = data.mean(axis=0).std() < AVERAGE_REFERENCE_RESIDUE * data.std()
    return "average" if centred else "other"


def _mixed_reference(recording: Recording) -> str:
    """Name the references if the channels have several, which no later average undoes."""
    return " and ".join(recording.references) if recording.references[1:] else ""


class Setup(Extended):
    """What a model's training recordings had in common. Pairs are the least and the most seen."""

    added = ("mixed_references",)

    channels: list[str] | None
    """All that were seen. None for intracranial montages that differed."""
    n_channels: tuple[int, int]
    """From what nine recordings in ten had, so that one odd file opens no door."""
    channel_types: list[str]
    reference: Literal["average", "other", "any"]
    """The commonest; "any" where the features re-reference by themselves."""
    mixed_references: list[str] | None = None
    """All that were seen, such as "A1 and A2", with "" for a common one. None in older models."""
    sfreqs: list[float]
    highpass_hz: Range
    lowpass_hz: Range
    bandwidth_hz: Range
    start_ms: Range | None
    end_ms: Range | None
    span_is_filtered: bool
    """Whether a feature filters the whole epoch, so that its value depends on the epoch's span."""
    n_trials: tuple[int, int] | None

    @classmethod
    def of(
        cls,
        seen: Sequence[dict[str, Any]],
        needed: list[str] | None,
        span_is_filtered: bool,
        *,
        rate_hz: float | None = None,
        picks_channels: bool = False,
    ) -> Self:
        """From `describe` of each recording. ``needed``: the channels, if features name theirs.

        Features that resample to ``rate_hz``, or pick channels, even those differences out.
        """

        def extent(values: Sequence[Any]) -> Any:
            known = [value for value in values if value is not None]
            return (min(known), max(known)) if known else None

        def distinct(key: str) -> list[Any]:
            return sorted({each[key] for each in seen})

        montages = {tuple(needed or each["channels"]) for each in seen}
        references: list[Any] = ["any"] if needed else [each["reference"] for each in seen]
        counts = sorted(len(needed or each["channels"]) for each in seen)
        scalp = set(distinct("channel_type")) <= {"eeg", "csd"}
        rates = {min(rate, rate_hz or rate) for rate in distinct("sfreq")}
        lowpasses = {min(edge, min(rates) / 2) for edge in distinct("lowpass_hz")}
        differing = {
            "channels": scalp and len(montages) > 1 and not picks_channels,
            "reference": len(set(references)) > 1 or len(distinct("mixed_reference")) > 1,
            "sampling rate": len(rates) > 1,
            "filter": len(distinct("highpass_hz")) > 1 or len(lowpasses) > 1,
        }
        if any(differing.values()):
            one_recipe = "Clean them all with one recipe."
            remedies = {
                "channels": "--set channels=shared takes the channels that all have.",
                "sampling rate": f"--set resample_hz={min(rates):g} measures all at one rate.",
            }
            keys = [key for key in differing if differing[key]]
            notify(
                f"The recordings differ in {', '.join(keys)}, which changes their values and "
                "weakens the model's checks on new ones. "
                + " ".join(dict.fromkeys(remedies.get(key, one_recipe) for key in keys))
            )
        spans = [each["span_ms"] or (None, None) for each in seen]
        return cls(
            channels=sorted(set().union(*montages)) if scalp or len(montages) == 1 else None,
            n_channels=(counts[len(counts) // 10], counts[-1]),
            channel_types=distinct("channel_type"),
            reference=max(sorted(set(references)), key=references.count),
            mixed_references=distinct("mixed_reference"),
            sfreqs=sorted({round(rate, 3) for rate in distinct("sfreq")}),
            highpass_hz=extent(distinct("highpass_hz")),
            lowpass_hz=extent(distinct("lowpass_hz")),
            bandwidth_hz=extent(distinct("bandwidth_hz")),
            start_ms=extent([start for start, _ in spans]),
            end_ms=extent([end for _, end in spans]),
            span_is_filtered=span_is_filtered,
            n_trials=extent([each["n_trials"] for each in seen]),
        )

    @property
    def unusual_channels(self) -> list[str]:
        """The scalp channels that reading could rename or leave out, unless asked for them."""
        names = self.channels if self.channels and "eeg" in self.channel_types else []
        usual = {canonical_name(name) for name in names if is_scalp_name(name)}
        return [name for name in names if name not in usual and not is_placeholder(name)]

    def measuring_at(self, rate_hz: float | None) -> Self:
        """Accept the rate that the features resample to, as they see nothing above half of it."""
        if rate_hz is None or rate_hz >= max(self.sfreqs):
            return self
        wider: dict[str, Any] = {"sfreqs": sorted({*self.sfreqs, rate_hz})}
        for key in ("lowpass_hz", "bandwidth_hz"):
            least, most = getattr(self, key)
            wider[key] = min(least, rate_hz / 2), most
        return self.model_copy(update=wider)

    def conform(self, recording: Recording) -> Recording:
        """The recording as the training ones were, saying what was done; or an error."""
        if self.start_ms and recording.kind == "continuous":
            raise InputError(
                "The model was trained on clean epochs, and this recording is continuous. Clean it "
                "as those were, with --recipe or beforehand.",
                "setup_mismatch",
            )
        recording = self._match_reference(self._match_channels(recording))
        recording = self._match_rate(recording)
        self._check_filter(recording)
        return self._match_span(recording)

    def _match_channels(self, recording: Recording) -> Recording:
        count, (fewest, most) = len(recording.channels), self.n_channels
        if recording.channel_type not in self.channel_types:
            raise _mismatch(
                f"{' or '.join(self.channel_types)} channels", f"has {recording.channel_type} ones"
            )
        missing = recording.lacks(self.channels or [])
        known = [name for name in self.channels or recording.channels if name not in missing]
        present = recording.own_names(known)
        if not fewest <= len(present) <= most:
            lacking = (
                f" of them: it lacks {listing(missing)}"
                if len(present) < fewest and missing
                else ""
            )
            raise _mismatch(f"{_span(self.n_channels)} channels", f"has {len(present)}{lacking}")
        if len(present) < count:
            notify(f"Picked the model's {len(present)} channels out of {count}.")
        return recording.pick(present)

    def _match_reference(self, recording: Recording) -> Recording:
        mixed = _mixed_reference(recording)
        if self.mixed_references and mixed not in self.mixed_references:
            trained, found = (
                f"a mixed reference ({each})" if each else "one reference for all channels"
                for each in (self.mixed_references[0], mixed)
            )
            raise _mismatch(trained, f"has {found}")
        if self.reference in ("any", _reference(recording)):
            return recording
        if self.reference == "other":
            raise _mismatch(
                "another reference", "has the average reference, which cannot be undone"
            )
        notify("Re-referenced to the average, as in training.")
        return recording.average_referenced()

    def _match_rate(self, recording: Recording) -> Recording:
        if np.isclose(self.sfreqs, recording.sfreq, rtol=RATE_TOLERANCE).any():
            return recording
        lower = [rate for rate in self.sfreqs if rate < recording.sfreq]
        if not lower:
            rates = " or ".join(f"{rate:g}" for rate in self.sfreqs)
            raise _mismatch(f"a rate of {rates} Hz", f"has only {recording.sfreq:g} Hz")
        notify(f"Resampled from {recording.sfreq:g} to {lower[-1]:g} Hz, as in training.")
        return recording.resampled(lower[-1])

    def has_filter(self, highpass_hz: float, lowpass_hz: float) -> bool:
        """Whether a recording's header states the training recordings' filter."""
        return _within(highpass_hz, self.highpass_hz) and _within(lowpass_hz, self.lowpass_hz)

    def _check_filter(self, recording: Recording) -> None:
        """None is applied: the training recordings' filter cannot be rebuilt from a header."""
        highpass, lowpass = _stated_filter(recording)
        trained = f"a high-pass of {_span(self.highpass_hz)} Hz and a low-pass of "
        trained += f"{_span(self.lowpass_hz)} Hz"
        if highpass > 0 or lowpass < recording.sfreq / 2 * (1 - RATE_TOLERANCE):
            if not self.has_filter(highpass, lowpass):
                raise _mismatch(trained, f"was filtered to {highpass:g}-{lowpass:g} Hz")
            return
        freqs, power = _spectrum(recording)
        if power[freqs > 1.5 * self.lowpass_hz[1]].sum() > STOP_BAND_SHARE * power.sum():
            raise _mismatch(trained, "states no filter and has activity well above that low-pass")
        if (bandwidth := _bandwidth_hz(freqs, power)) < NARROWEST_SHARE * self.bandwidth_hz[0]:
            raise _mismatch(
                f"activity up to {self.bandwidth_hz[0]:.0f} Hz or more",
                f"states no filter and has next to none above {bandwidth:.0f} Hz",
            )

    def _match_span(self, recording: Recording) -> Recording:
        if not (self.span_is_filtered and self.start_ms and self.end_ms):
            return recording
        first, last = recording.times_ms[[0, -1]]
        (earliest, latest_start), (earliest_end, latest) = self.start_ms, self.end_ms
        if first > latest_start + SPAN_TOLERANCE_MS or last < earliest_end - SPAN_TOLERANCE_MS:
            raise _mismatch(
                f"band filters run over {latest_start:g} to {earliest_end:g} ms",
                f"spans only {first:g} to {last:g} ms",
            )
        cropped = recording.cropped(earliest, latest)
        if len(cropped.times_ms) < len(recording.times_ms):
            notify(f"Cropped to {earliest:g} to {latest:g} ms, as in training.")
        return cropped


def _within(value: float, extent: Range) -> bool:
    return extent[0] * (1 - FILTER_TOLERANCE) <= value <= extent[1] * (1 + FILTER_TOLERANCE)


def _span(extent: Range) -> str:
    return f"{extent[0]:g}" if extent[0] == extent[1] else f"{extent[0]:g} to {extent[1]:g}"


def _mismatch(trained: str, found: str) -> InputError:
    return InputError(
        f"The model was trained with {trained}, and this recording {found}. Its cut-off does not "
        "carry over: use a model trained on this set-up.",
        "setup_mismatch",
    )
