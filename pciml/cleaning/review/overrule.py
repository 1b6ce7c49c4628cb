"""A user's choices for one recording, which override the rules' findings."""

import mne
import numpy as np

from pciml.cleaning.parameters import Name
from pciml.io import canonical_name
from pciml.released import public
from pciml.settings import Count, Extended


@public
class Overrule(Extended):
    """A user's word on one recording, in the names and numbers that its page shows.

    Parameters
    ----------
    drop_channels, keep_channels : list of str
        Recorded channels to treat as bad, or as good, whatever the rules find.
    drop_trials, keep_trials : list of int
        The same for trials, which count from 1.
    drop_components, keep_components : list of str
        ``A1``, ``A2``... in the first ICA and ``B1``... in the second. They are found afresh when
        the recipe, the seed, a channel, a trial or an earlier round changes.
    fingerprints : list of str
        Written by the review. With them, a choice that was made for other trials or components
        than the present ones is refused, and a chosen segment is found again by its time.
    recipe_set : list of str
        The recording's own settings, such as ``"pulses.cut_ms=[-10, 15]"``.
    rejected : bool
        The recording is not to be used, so cleaning it fails with the status ``rejected``.

    Examples
    --------
    >>> from pciml.cleaning import Overrule
    >>> Overrule(drop_channels=["T7"], drop_trials=[3, 41]).drop_trials
    (3, 41)
    """

    drop_channels: tuple[Name, ...] = ()
    keep_channels: tuple[Name, ...] = ()
    drop_trials: tuple[Count, ...] = ()
    keep_trials: tuple[Count, ...] = ()
    drop_components: tuple[str, ...] = ()
    keep_components: tuple[str, ...] = ()
    fingerprints: tuple[str, ...] = ()
    recipe_set: tuple[str, ...] = ()
    rejected: bool = False

    added = ("fingerprints", "recipe_set", "rejected")


def choices_of(overrule: Overrule, kind: str, prefix: str = "") -> Overrule:
    """Narrow an overrule to the "channels", "trials" or "components" whose labels begin so."""
    fields = {
        key: [each for each in getattr(overrule, key) if str(each).upper().startswith(prefix)]
        for key in (f"drop_{kind}", f"keep_{kind}")
    }
    stated = [text for text in overrule.fingerprints if text.startswith(prefix or kind)]
    return Overrule.model_validate(fields | {"fingerprints": stated})


def unwanted_channels(info: mne.Info, overrule: Overrule) -> np.ndarray:
    """Tell which channels the file marks as bad or the overrule drops."""
    return np.isin(info.ch_names, [*info["bads"], *map(canonical_name, overrule.drop_channels)])
