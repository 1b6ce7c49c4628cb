"""The suppressed share of resting EEG, as a feature."""

from dataclasses import dataclass

from pciml.errors import InputError
from pciml.features.base import Channels, Measure
from pciml.features.columns import Column
from pciml.quality import resting_figures
from pciml.recordings import Recording
from pciml.released import public
from pciml.settings import Positive


@public
@dataclass(kw_only=True, repr=False, eq=False)
class Suppression(Measure):
    """The share of the time in which most channels stay under about 10 µV.

    Its column is ``suppressed_share``. Of a cleaned recording, it is the share before the cleaning,
    over all channels. A model that uses it gives suppressed EEG a verdict, with the flag.

    Parameters
    ----------
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these. A missing or bad one is an error.
    sfreq : float, optional
        The rate in Hz of an array of recordings x channels x times, which must be in volts.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.features import Suppression
    >>> quiet = np.random.default_rng(0).normal(0, 2e-6, (1, 8, 2500))
    >>> Suppression(sfreq=250).transform(quiet)
    array([[1.]])
    """

    title = "Suppression"
    citation = "The suppressed share of the time"
    markers = (
        Column(
            "suppressed_share",
            "Suppressed share",
            least=0,
            most=1,
            direction=-1,
            measures_flag="suppressed",
        ),
    )

    channels: Channels | None = None
    sfreq: Positive | None = None

    def _values(self, recording: Recording) -> list[float]:
        if (share := resting_figures(recording)["suppressed_share"]) is None:
            raise InputError(
                "Suppression needs 2 s of unbroken EEG that varies, sampled at 50 Hz or more. "
                "Check the recording and its annotations.",
                "too_short",
            )
        return [share]
