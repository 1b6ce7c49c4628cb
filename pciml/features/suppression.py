"""The suppressed share of resting EEG, as a feature."""

from dataclasses import dataclass

from pciml.errors import InputError
from pciml.features.base import Channels, Measure
from pciml.io import Positive
from pciml.quality import Recording, resting_figures


@dataclass(kw_only=True, repr=False, eq=False)
class Suppression(Measure):
    """The share of the time in which most channels stay under about 10 uV.

    Of a cleaned recording, it is the share before the cleaning, over all channels. An array of
    recordings x channels x times needs ``sfreq``, and must be in volts.
    """

    channels: Channels | None = None
    sfreq: Positive | None = None

    def column_names(self) -> list[str]:
        return ["suppressed_share"]

    def _values(self, recording: Recording) -> list[float]:
        if (share := resting_figures(recording)["suppressed_share"]) is None:
            raise InputError(
                "Suppression needs 2 s of unbroken EEG that varies, sampled at 50 Hz or more. "
                "Check the recording and its annotations.",
                "too_short",
            )
        return [share]
