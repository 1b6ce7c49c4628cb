"""A reviewer's click, turned into the next overrule."""

from typing import Any, Literal

from pydantic import BaseModel

from pciml.cleaning.review.fingerprints import SPAN, on_segments
from pciml.cleaning.review.overrule import Overrule
from pciml.errors import InputError
from pciml.io import canonical_name

Kind = Literal["channel", "trial", "component"]
KINDS: tuple[Kind, ...] = ("channel", "trial", "component")
Choices = dict[tuple[Kind, str], bool]  # whether to keep each thing, by its kind and label


class Shown(BaseModel):
    """What a page showed, which gives the labels that were clicked their meaning."""

    overrule: Overrule = Overrule()  # under which it was made
    fingerprints: dict[str, str] = {}
    spans_ms: list[tuple[int, int]] = []  # of resting segments
    faulty: dict[Kind, dict[str, bool]] = {}  # by label: whether the rules would drop it


def choices_in(overrule: Overrule, shown: Shown) -> Choices:
    """List an overrule's choices under the labels of a page."""
    overrule, choices = on_segments(overrule, shown.spans_ms), {}
    for kind in KINDS:
        spelling = {label.casefold(): label for label in shown.faulty.get(kind, ())}
        for verb in ("drop", "keep"):
            for label in map(str, getattr(overrule, f"{verb}_{kind}s")):
                usual = spelling.get(canonical_name(label).casefold(), label)
                choices[kind, spelling.get(label.casefold(), usual)] = verb == "keep"
    return choices


def stage_of(kind: Kind, label: str) -> str:
    """Order the choices: channels and trials come first, then each round of ICA by its letter."""
    return label[:1].upper() if kind == "component" else ""


def open_stage(overrule: Overrule, shown: Shown) -> str | None:
    """Give the first stage that has changed since the page was made, or None if none has.

    The page's components of later stages are about to be found afresh.
    """
    if overrule.recipe_set != shown.overrule.recipe_set:
        return ""
    changed = choices_in(overrule, shown).items() ^ choices_in(shown.overrule, shown).items()
    return min((stage_of(*key) for key, _ in changed), default=None)


def choose(overrule: Overrule, shown: Shown, kind: Kind, label: str, keep: bool | None) -> Overrule:
    """Keep or drop one thing or, with None, leave it to the rules.

    The choices of later components go, since those will be other components.
    """
    before, stage = choices_in(overrule, shown), stage_of(kind, label)
    faulty, changed = shown.faulty.get(kind, {}).get(label), open_stage(overrule, shown)
    if keep is not None and faulty is None:
        raise InputError(f"This page has no {kind} {label} to choose.")
    if keep is not None and changed is not None and changed < stage:
        raise InputError("These components are being found afresh. Choose among the new ones.")
    choices = {key: kept for key, kept in before.items() if key != (kind, label)}
    # While a channel's change is on its way, the rules may yet think otherwise of a trial.
    if keep is not None and (keep == faulty or (kind == "trial" and _waits(before, shown))):
        choices[kind, label] = keep
    if choices == before:
        return overrule
    choices = {key: kept for key, kept in choices.items() if stage_of(*key) <= stage}
    return _overrule_of(choices, overrule, shown)


def _waits(choices: Choices, shown: Shown) -> bool:
    changed = choices.items() ^ choices_in(shown.overrule, shown).items()
    return any(kind == "channel" for (kind, _), _ in changed)


def _overrule_of(choices: Choices, before: Overrule, shown: Shown) -> Overrule:
    """Write choices as an overrule, each with the fingerprint that it had, or else the page's."""
    known = shown.fingerprints | dict(text.partition(" ")[::2] for text in before.fingerprints)
    known |= {f"{SPAN}{n}": f"{a} {b}" for n, (a, b) in enumerate(shown.spans_ms, start=1)}
    lists: dict[str, list[Any]] = {}
    subjects = set()
    for (kind, label), keep in sorted(choices.items(), key=lambda c: (len(c[0][1]), c[0])):
        item = int(label) if kind == "trial" else label
        lists.setdefault(f"{'keep' if keep else 'drop'}_{kind}s", []).append(item)
        if kind == "trial":
            subjects.add(SPAN + label if SPAN + label in known else "trials")
        elif kind == "component":
            subjects.add(label)
    fingerprints = [f"{key} {known[key]}" for key in sorted(subjects) if key in known]
    rest = {"recipe_set": before.recipe_set, "rejected": before.rejected}
    return Overrule.model_validate(lists | rest | {"fingerprints": fingerprints})


def without(overrule: Overrule, *kinds: Kind) -> Overrule:
    """Leave whole kinds of things to the rules again."""
    choices = choices_in(overrule, Shown())
    left = {key: keep for key, keep in choices.items() if key[0] not in kinds}
    return overrule if left == choices else _overrule_of(left, overrule, Shown())


def in_words(overrule: Overrule, shown: Shown | None = None) -> list[str]:
    """Say each of an overrule's choices in a few words."""
    choices = choices_in(overrule, shown or Shown()).items()
    words = [f"{'keep' if keep else 'drop'} {kind} {label}" for (kind, label), keep in choices]
    words += [f"set {setting}" for setting in overrule.recipe_set]
    return words + ["reject the recording"] * overrule.rejected


def change_in_words(before: Overrule, after: Overrule, shown: Shown | None = None) -> str:
    old, new = in_words(before, shown), in_words(after, shown)
    gone = [f'take back "{each}"' for each in old if each not in new]
    return "; ".join([each for each in new if each not in old] + gone)
