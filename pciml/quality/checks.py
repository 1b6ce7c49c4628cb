"""Whether a recording is good enough for its numbers to mean anything."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Self

from pciml.quality.figures import figures_of_response, figures_of_rest
from pciml.quality.findings import Finding
from pciml.quality.flags import FLAGS, Criterion, Flag
from pciml.quality.limits import QualityLimits
from pciml.quality.resting import Bands, hum_in_bands
from pciml.recordings import Recording, prepare

_USUALLY_WANTING = {"response": "single trials", "rest": "channels or unbroken time"}


@dataclass(frozen=True)
class Check:
    """One figure beside its limit, as a page shows it. ``passed`` is None if it was not made."""

    name: str
    value: float | None
    limit: str
    passed: bool | None
    flag: str
    finding: str
    bound: float | None = None
    figure: str = ""

    def as_finding(self) -> Finding:
        return Finding(self.flag, self.finding, self.value, self.bound)


class Quality(SimpleNamespace):
    """A recording's raw figures, as attributes, and the ``limits`` that judge them.

    A figure is None where the recording cannot give it. Those of resting EEG are in ``resting``.
    """

    limits: QualityLimits
    n_trials: int | None = None
    snr: float | None = None
    response_p: float | None = None
    baseline_offset: float | None = None
    clarity: float | None = None
    share_without_pulse: float | None = None
    early_activity: float = 0
    artefact: float = 0
    artefact_finding: str = ""
    dead_channels: Sequence[str] = ()
    resting: dict[str, float | None] | None = None

    def __hash__(self) -> int:  # type: ignore[override]
        return hash((self.limits, self.n_trials, self.snr))

    @classmethod
    def of(
        cls, figures: Iterable[Mapping[str, Any]], limits: QualityLimits, bands_hz: Bands = None
    ) -> Self:
        """Join the figures of a recording that was checked as a response, at rest, or as both.

        Only hum within ``bands_hz``, those that are measured, counts against it.
        """
        # Both kinds judge the channels' scale, and the worse one counts.
        ordered = sorted(figures, key=lambda each: each["channel_scale"])
        joined = {name: each[name] for each in ordered for name in each}
        spectrum = joined.pop("spectrum", None)
        if resting := joined.get("resting"):
            hum = hum_in_bands(resting | {"spectrum": spectrum}, bands_hz)
            joined["resting"] = resting | {"measured_mains_share": hum}
        return cls(**joined, limits=limits)

    def under(self, limits: QualityLimits) -> Self:
        """The same figures, judged by other limits."""
        return type(self)(**vars(self) | {"limits": limits})

    @property
    def figures(self) -> dict[str, Any]:
        return vars(self) | (self.resting or {})

    @property
    def checks(self) -> list[Check]:
        """Every check that applies to this recording, gravest first."""
        applies = {"any": True, "response": self.snr is not None, "rest": bool(self.resting)}
        made = (
            make_check(flag, criterion, self.figures, self.limits)
            for flag in FLAGS.values()
            if applies.get(flag.about)
            for criterion in flag.criteria
        )
        return [check for check in made if check]

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if check.passed is False]

    @property
    def findings(self) -> list[Finding]:
        return [check.as_finding() for check in self.failed]

    @property
    def flags(self) -> list[str]:
        return list(dict.fromkeys(check.flag for check in self.failed))

    @property
    def notes(self) -> list[str]:
        """Which checks could not be made, and why."""
        unchecked, wanting = defaultdict(list), self.figures.get("wanting", {})
        for check in self.checks:
            if check.passed is None:
                usual = _USUALLY_WANTING[FLAGS[check.flag].about]
                unchecked[wanting.get(check.figure) or usual].append(check.name)
        if without_trials := unchecked.get(_USUALLY_WANTING["response"]):
            without_trials.append("noise floor")
        return [
            f"Not checked, for want of {why}: {', '.join(each)}." for why, each in unchecked.items()
        ]

    @property
    def messages(self) -> list[str]:
        return [check.finding for check in self.failed] + self.notes


def make_check(
    flag: Flag, criterion: Criterion, figures: Mapping[str, Any], limits: QualityLimits
) -> Check | None:
    """Hold one figure against its limit. None if the check is switched off or does not apply."""
    bound = criterion.bound(limits)
    if bound is None:
        return None
    if criterion.derive:
        figures = {**figures, **criterion.derive(figures, limits)}
    name, value = criterion.name, figures.get(criterion.figure)
    limit = f"{criterion.side} {bound:g}"
    if value is None:
        expected = criterion.figure in figures if flag.about == "rest" else not criterion.optional
        if expected or criterion.figure in figures.get("wanting", ()):
            return Check(name, None, limit, None, flag.code, "", bound, criterion.figure)
        return None
    try:
        sentence = criterion.sentence.format(value, **figures) or (
            f"{name[0].upper()}{name[1:]}: {value:.3g}, should be {limit}."
        )
    except KeyError:  # a table keeps the figure, but not the words that go with it
        sentence = flag.meaning
    passed = not criterion.fails(value, limits)
    return Check(name, value, limit, passed, flag.code, sentence, bound, criterion.figure)


def takes_as_response(suits: str, recording: Recording) -> bool:
    """Whether a measure that suits "response", "resting" or "both" takes this as a response."""
    if suits != "both":
        return suits == "response"
    has_baseline = recording.kind != "continuous" and recording.times_ms[0] < 0
    return bool(recording.kind == "average" or has_baseline)


def quality_figures(
    recording: Recording,
    limits: QualityLimits,
    evoked: bool,
    channels: Any = None,
    random_state: int = 0,
) -> dict[str, Any]:
    """Compute the figures of a response, or of rest. Of ``limits``, only the windows count."""
    if not evoked:
        return figures_of_rest(recording, channels)
    return figures_of_response(recording, limits.windows, channels, random_state)


def check_quality(
    recording: Any, *, limits: QualityLimits | None = None, random_state: int = 0
) -> Quality:
    """Check whether a recording is good enough for its numbers to mean anything.

    Parameters
    ----------
    recording : str, Path or MNE object
        What has no time before 0 counts as resting EEG.
    limits : QualityLimits, optional
        In place of the usual ones.
    random_state : int
        The seed of the test for a response.

    Returns
    -------
    Quality
        With ``flags``, gravest first; their ``messages``; ``checks``, each a figure beside its
        limit; and figures such as ``n_trials``, ``snr`` and ``response_p``.

    Examples
    --------
    >>> from pciml.features import check_quality
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> sham = simulate_recording(plan_cohort(1)[0], n_trials=20, intensity=0)
    >>> check_quality(sham).flags
    ['few_trials', 'no_response', 'low_snr', 'no_local_response']
    """
    limits, prepared = limits or QualityLimits(), prepare(recording)
    evoked = takes_as_response("both", prepared)
    figures = quality_figures(prepared, limits, evoked, random_state=random_state)
    return Quality.of([figures], limits)
