"""What the transformers for resting EEG share: intervals, and columns that a rate cannot give."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pciml.errors import collect_notices, notify
from pciml.features.base import Measure, check_nyquist
from pciml.quality import repeat_margin
from pciml.recordings import Recording, listing

Ranges = Sequence[tuple[float, float]]


class RestingMeasure(Measure):
    """A measure of resting EEG, whose columns get intervals from a subclass's `_replicates`."""

    uncertainty_endings: ClassVar[tuple[str, ...]] = ("low", "high")

    def uncertainty(self, recording: Any) -> pd.DataFrame:
        """Each column's value, and the 95 % interval for a repeat as long and in the same state."""
        checked, recording = self._open(recording)
        columns = checked.column_names()
        figures = checked.uncertainty_figures(recording, 0).reshape(len(columns), -1)
        table = pd.DataFrame(figures, columns, list(self.uncertainty_endings))
        table.insert(0, "value", np.array(checked._values(recording), float))
        return table

    def uncertainty_figures(self, recording: Recording, random_state: int) -> np.ndarray:
        with collect_notices():  # the values have given them
            return self._interval(*self._replicates(recording)).ravel()

    def _replicates(self, recording: Recording) -> tuple[Any, Any]:
        """The values, and the values without each block of time."""
        raise NotImplementedError

    def _interval(self, values: Any, left_out: Any) -> np.ndarray:
        values, margin = np.array(values, float), repeat_margin(left_out)
        least = [column.least if column.least == 0 else -np.inf for column in self.describe()]
        return np.column_stack([np.maximum(values - margin, least), values + margin])


def past_nyquist(
    recording: Recording, needs: Mapping[str, Ranges], vital: Ranges, *, filtered: bool = False
) -> list[str]:
    """List the columns whose bands, given in ``needs``, lie past the Nyquist frequency.

    They are told of. If no ``vital`` band is left, the settings are wrong, and it is an error.
    A spectrum reaches the Nyquist frequency, and a band that is ``filtered`` out must end below.
    """
    nyquist = recording.sfreq / 2
    top = nyquist * (1 - 1e-6 if filtered else 1 + 1e-6)
    if vital and all(high > top for _, high in vital):
        check_nyquist(recording, vital)
    lost = [name for name, bands in needs.items() if any(high > top for _, high in bands)]
    past = (f"{low:g}-{high:g}" for name in lost for low, high in needs[name] if high > top)
    if lost:
        notify(
            f"A rate of {recording.sfreq:g} Hz holds nothing from {nyquist:g} Hz up, so the "
            f"columns that rest on {' and '.join(dict.fromkeys(past))} Hz are empty: "
            f"{listing(lost)}. To fill them, set lower bands for the whole cohort."
        )
    return lost
