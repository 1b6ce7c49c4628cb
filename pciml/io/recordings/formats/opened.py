"""What a format's reader hands over."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pciml.io.recordings.samples import Source


@dataclass(frozen=True, eq=False)
class Opened:
    """An MNE object, and what its file says that MNE has no place for.

    A Raw is not loaded unless its format leaves no choice. Epochs hold the trials of every kind.
    """

    inst: Any
    #: The file's word for all channels or for each; empty if it has none. Voltages are applied.
    units: str | Sequence[str] = ""
    #: Each channel's high-pass and low-pass in Hz, with 0 for none.
    passbands: Sequence[tuple[float, float]] = ()
    #: The codes of trigger channels that MNE would spoil, by row.
    triggers: dict[int, Source] = field(default_factory=dict)
    #: Each channel's reference, where the header gives it apart from the label.
    references: Sequence[str] = ()
    #: Whether the condition has had its use, or can have none.
    chosen: bool = False
