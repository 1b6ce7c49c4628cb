"""Has the patient changed? The difference between two visits, and what chance alone gives."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from pciml.models import ModelFile

COVERS = {
    "days": "The interval covers how far 19 in 20 unchanged patients differ between visits.",
    "trials": "The interval covers only the noise within these recordings, and not how a patient "
    "varies from day to day, so it cannot show a change.",
    "nothing": "There is no interval, as the model was not trained on repeat visits.",
    "sites": "There is no interval, as the site that gave one value has none in the other visit.",
}


@dataclass(frozen=True)
class Reading:
    """A visit's value, the site that gave it, and all the ``sites`` that gave one.

    ``margin`` is how near a repeat of that recording would fall, or NaN.
    """

    visit: str
    value: float
    site: str
    sites: Collection[str]
    margin: float


@dataclass(frozen=True)
class Change:
    """The difference from an ``earlier`` visit, with the half-width of its 95 % interval or NaN."""

    earlier: Reading
    later: Reading
    margin: float
    covers: Literal["days", "trials", "nothing", "sites"]

    @property
    def difference(self) -> float:
        return self.later.value - self.earlier.value

    @property
    def interval(self) -> tuple[float, float]:
        return self.difference - self.margin, self.difference + self.margin

    @property
    def changed(self) -> bool | None:
        """None where it is unknown how much an unchanged patient varies."""
        return abs(self.difference) > self.margin if self.covers == "days" else None

    @property
    def explanation(self) -> str:
        was, now = self.earlier.site, self.later.site
        moved = f" The best site changed from {was} to {now}." if was and now and was != now else ""
        return COVERS[self.covers] + moved


def change_between(model: ModelFile, earlier: Reading, later: Reading) -> Change:
    """Compare like with like: sites differ far more than days do (Caulfield et al. 2020)."""
    if model.aggregate == "mean":
        alike = set(earlier.sites) == set(later.sites)
    else:
        alike = earlier.site in later.sites and later.site in earlier.sites
    if not alike:
        return Change(earlier, later, math.nan, "sites")
    # Each margin is for the difference of two recordings already.
    noise = math.hypot(earlier.margin, later.margin) / math.sqrt(2)
    if model.retest:
        return Change(earlier, later, max(model.retest.margin, noise), "days")
    return Change(earlier, later, noise, "nothing" if math.isnan(noise) else "trials")
