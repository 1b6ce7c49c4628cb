"""The strata of Casarotto et al. 2016: high complexity, low complexity, and no response."""

from collections.abc import Sequence

from pciml.models import Attempt, ModelFile, blocking

FEWEST_SITES = 2
# These come with a high verdict, but leave open whether the stimulated cortex gave the value.
UNPROVEN = {"below_noise_floor", "no_local_response", "unproven_response"}


def is_high(model: ModelFile, score: float) -> bool:
    """Whether a score lies beyond the class with the least complexity."""
    return score > 0 if model.rises else score <= model.boundaries[-1].threshold


def stratum(model: ModelFile, attempts: Sequence[Attempt], score: float) -> str:
    """Give a visit's stratum, or "" where it cannot say. ``score`` is that of its verdict."""
    attempts = [each for each in attempts if not each.supporting]
    sound = [each for each in attempts if each.remarks.ok]
    if not sound:
        return "no_response" if _silent_throughout(attempts) else ""
    if model.calibration is None:
        return ""
    high = [each for each in sound if is_high(model, each.score)]
    if high or is_high(model, score):
        return "high" if any(UNPROVEN.isdisjoint(e.remarks.flags) for e in high or sound) else ""
    return "" if blocking(attempts) else "low"


def _silent_throughout(attempts: Sequence[Attempt]) -> bool:
    """Whether enough sites were soundly silent, and no recording might hold a response."""
    sites = {each.site for each in attempts if each.silent and each.site}
    return len(sites) >= FEWEST_SITES and all(
        each.silent or (each.weak and "no_response" in each.faults and each.site in sites)
        for each in attempts
    )
