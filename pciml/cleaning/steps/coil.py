"""What the steps before this one cost the brain's signal under the coil. It changes no sample.

Test signals from the cortex under the coil go through the very operations that the trials did.
"""

from dataclasses import replace

import numpy as np

from pciml.cleaning.parameters import Name
from pciml.cleaning.record import Section
from pciml.cleaning.removal.scalp import Scalp
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step
from pciml.errors import InputError, notify, suggest
from pciml.io import canonical_name

# The test signals are single waves with these peaks, each a quarter of its latency wide.
EARLY_MS, LATE_MS = (20, 30, 45), (70, 110, 170, 250)
USUAL_MOST_LOST = 0.5


class Coil(Step):
    needs_pulses = needs_scalp = True
    overwrites = False

    enabled: bool = True
    site: Name = ""

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        scalp = Scalp.of(state.montage.positions, state.montage.scalp_names)
        if scalp is None:
            notify(
                "What cleaning cost under the coil is unknown: too few channels have a position."
            )
            return state
        site = self._given_site(state.montage.positions) or _estimated_site(state)
        source = state.montage.positions[site] - scalp.head.centre
        maps = scalp.field(source[None] / np.linalg.norm(source)).T
        early, late = (_lost(state, maps, peaks_ms) for peaks_ms in (EARLY_MS, LATE_MS))
        found = {
            "site": site,
            "estimated": not self.site,
            "lost_early": round(early, 3),
            "lost_late": round(late, 3),
        }
        cost = (
            f"Cleaning cost {early:.0%} of the brain's signal under the coil at 20-45 ms, and "
            f"{late:.0%} from 70 ms on."
        )
        where = (
            f"The coil was over {site}, as given."
            if self.site
            else f"The coil's site, {site}, is estimated from the pulse artefact: set coil.site "
            "if that is wrong."
        )
        method = (
            "This is the amplitude that waves from the cortex there, in a spherical head, lose to "
            "bad channels and to the removal of artefacts. The frequency filter is not counted."
        )
        if late > USUAL_MOST_LOST:
            notify(f"{cost} Little is left of a response there.")
        sections = (Section("What cleaning cost", (cost, where, method)), *state.log.sections)
        state = replace(state, log=replace(state.log, sections=sections))
        return state.logged(record={"coil": found})

    def _given_site(self, positions: dict[str, np.ndarray]) -> str:
        site = self.site if self.site in positions else canonical_name(self.site)
        if self.site and site not in positions:
            raise InputError(
                f"coil.site is '{self.site}', and the recording has no electrode of that name "
                f"with a position. {suggest(self.site, positions)}",
                "bad_settings",
            )
        return site if self.site else ""


def _estimated_site(state: TrialSet) -> str:
    """Find the electrode around which the pulse's artefact is largest."""
    times_ms, average = state.screening.before
    pulse = average[:, np.abs(times_ms) <= 10]
    channels = state.log.record["channels"]
    sizes = {
        decision["channel"]: size
        for decision, size in zip(channels, np.ptp(pulse, axis=1), strict=True)
        if decision["channel"] in state.montage.positions and decision["finding"] != "flat"
    }
    places = np.array([state.montage.positions[name] for name in sizes])
    near = np.exp(-np.sum((places[:, None] - places) ** 2, axis=-1) / 0.04**2)
    return list(sizes)[np.argmax(near @ list(sizes.values()) / near.sum(axis=1))]


def _lost(state: TrialSet, maps: np.ndarray, peaks_ms: tuple[int, ...]) -> float:
    """Return the share of test signals that is lost: 1 minus the slope of cleaned on true."""
    good = [state.montage.scalp_names.index(name) for name in state.montage.names]
    kept = whole = 0.0
    for peak_ms in peaks_ms:
        course = np.exp(-0.5 * (4 * (state.axis.times_ms / peak_ms - 1)) ** 2)
        for scalp_map in maps:
            true = np.outer(scalp_map, course / np.sqrt(peak_ms))
            cleaned = true[good] - true[good].mean(axis=0)
            for operation in state.removed.operations:
                cleaned = operation(cleaned)
            kept += np.sum(true * (state.montage.to_scalp @ cleaned))
            whole += np.sum(true**2)
    return float(np.clip(1 - kept / whole, 0, 1))
