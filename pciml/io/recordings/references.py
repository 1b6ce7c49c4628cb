"""The reference that channels' labels or a header name, and undoing a mixed one."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pciml.io.recordings.channels import canonical_name, is_scalp_name, without_type

_EARS = r"[AM][12]|A1\W?A2|M1\W?M2"
# These are references wherever they end a label. Any other has to be shared by many labels.
_USUAL = re.compile(rf"{_EARS}|ref|le|ar|avg?|car|G[12]", re.IGNORECASE)
_SUFFIXED = re.compile(r"(.+?)[\s_:/-]+([^\W\d_].*)|(.+?[\dzZ])([AM][12])")


class Derivation(NamedTuple):
    """What a channel records: one electrode against another, which is empty if it is unstated."""

    electrode: str
    reference: str


def split_label(label: str) -> Derivation:
    """Split a label at its suffix, whatever that may mean.

    >>> tuple(split_label("EEG Fp1-CPZ"))
    ('Fp1', 'CPz')
    """
    bare = without_type(label)
    match = _SUFFIXED.fullmatch(bare)
    electrode, suffix = filter(None, match.groups()) if match else (bare, "")
    return Derivation(electrode, _spelt(suffix))


def _spelt(reference: str) -> str:
    return canonical_name(reference.strip().upper())


def derivations(labels: Sequence[str], stated: Mapping[str, str]) -> dict[str, Derivation]:
    """Split those labels whose suffix is a reference; none if the montage is bipolar.

    ``stated`` has the references that the header gives apart from the labels.
    """
    split = {label: split_label(label) for label in labels}
    suffixes = Counter(each.reference for each in split.values() if is_scalp_name(each.electrode))
    total = suffixes.total()

    def is_reference(suffix: str) -> bool:
        count = suffixes[suffix]
        if not suffix or _USUAL.fullmatch(suffix) or count == total > 1:
            return True
        # In a bipolar chain, an electrode ends only a few labels.
        return count > 2 and count * (3 if is_scalp_name(suffix) else 2) > total

    if 2 * sum(suffixes[suffix] for suffix in filter(is_reference, suffixes)) <= total:
        return {}
    kept = {label: each for label, each in split.items() if is_reference(each.reference)}
    named = {label: kept[label].reference or _spelt(stated.get(label, "")) for label in kept}
    # Beside labels without a suffix, "Ref" says no more than they do.
    vague = "REF" if suffixes[""] else ""
    return {
        label: Derivation(kept[label].electrode, "" if reference == vague else reference)
        for label, reference in named.items()
    }


@dataclass(frozen=True, eq=False)
class Rereferencing:
    """Brings channels to one ``reference``, by adding to them those that link the references."""

    reference: str
    #: For each row to change, the other rows' weights.
    additions: dict[int, np.ndarray]

    def __call__(self, samples: np.ndarray) -> None:
        links = np.flatnonzero(np.any(list(self.additions.values()), axis=0))
        recorded = samples[..., links, :]
        for row, weights in self.additions.items():
            samples[..., row, :] += weights[links] @ recorded


def common_reference(
    rows: Mapping[int, Derivation], bad_rows: Collection[int], n_rows: int
) -> Rereferencing | None:
    """Find how to undo a mixed reference, as with a channel A1-A2, or A1 and A2 as channels."""
    links = [
        (np.eye(1, n_rows, row)[0], _spelt(each.electrode), each.reference)
        for row, each in rows.items()
        if row not in bad_rows
    ]
    electrodes = {electrode for _, electrode, _ in links}
    used = [name for name, _ in Counter(each.reference for each in rows.values()).most_common()]
    # Against an electrode that has a channel of its own, that channel would be flat.
    for common in sorted(used, key=electrodes.__contains__):
        against = {common: np.zeros(n_rows)}  # each electrode's voltage, as weights of the rows
        for _ in range(2 * len(used)):
            for channel, electrode, reference in links:
                if reference in against:
                    against.setdefault(electrode, against[reference] + channel)
                elif electrode in against:
                    against[reference] = against[electrode] - channel
        if against.keys() >= set(filter(None, used)):
            others = {row: each.reference for row, each in rows.items() if each.reference}
            return Rereferencing(common, {row: against[name] for row, name in others.items()})
    return None
