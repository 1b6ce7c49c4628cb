"""SSP-SIR (Mutanen et al. 2016): the muscle's maps are projected out while it lasts.

What that takes from the brain is rebuilt through the lead field. mne-denoise needs an MNE forward
model for this, which takes seconds to set up; the tests hold the two to the same result.
"""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import signal, special

from pciml.cleaning.parameters import Window
from pciml.cleaning.record import Section
from pciml.cleaning.removal.scalp import Scalp
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step
from pciml.errors import InputError, notify
from pciml.settings import Positive

FADE_MS = 10


class SspSir(Step):
    needs_pulses = needs_scalp = True

    enabled: bool = True
    window_ms: Window = (-10, 50)
    above_hz: Positive = 100
    variance: Annotated[float, Field(gt=0, lt=1)] = 0.99

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        scalp = Scalp.of(state.montage.positions, state.montage.names)
        if scalp is None:
            notify("SSP-SIR was left out: too few channels have a position.")
            return state
        top_hz = min(state.montage.info["lowpass"], state.axis.sfreq / 2, state.axis.filtered_to_hz)
        if self.above_hz >= top_hz:
            raise InputError(
                f"SSP-SIR finds muscle above {self.above_hz:g} Hz, and the trials end at "
                f"{top_hz:g} Hz. List ssp_sir before filter, or lower ssp_sir.above_hz.",
                "bad_settings",
            )
        average = state.data.mean(axis=0)
        during = state.axis.window(self.window_ms, "ssp_sir.window_ms")
        maps = muscle_maps(average, state.axis.sfreq, during, self.above_hz, self.variance)
        operator = rebuilding(maps, scalp.brain_covariance)
        fade = fading(state.axis.times_ms, self.window_ms)
        state = state.transform(lambda trial: trial + fade * (operator @ trial - trial))

        finding = f"muscle: largest above {self.above_hz:g} Hz"
        decisions = [
            {"component": f"s{number + 1}", "kept": False, "finding": finding, "overruled": False}
            for number in range(maps.shape[1])
        ]
        shown = state.shown(maps, fade * (maps.T @ average), decisions)
        section = Section("SSP-SIR: TMS-evoked muscle", components=shown)
        return state.logged(section, record={"ssp_sir": {"n_maps": maps.shape[1]}})


def muscle_maps(
    average: np.ndarray, sfreq: float, during: np.ndarray, above_hz: float, variance: float
) -> np.ndarray:
    """Return the principal maps, channels x at most half as many, of the average's fast part."""
    fast = signal.filtfilt(*signal.butter(2, above_hz, "highpass", fs=sfreq), average)[:, during]
    maps, sizes, _ = np.linalg.svd(fast - fast.mean(axis=0), full_matrices=False)
    count = np.searchsorted(np.cumsum(sizes**2), variance * np.sum(sizes**2)) + 1
    return maps[:, : min(count, len(average) // 2)]


def rebuilding(maps: np.ndarray, brain_covariance: np.ndarray) -> np.ndarray:
    """Return the matrix that projects the maps out, and rebuilds the rest by minimum norm."""
    centring = np.eye(len(maps)) - 1 / len(maps)
    projection = centring - maps @ maps.T
    projected = projection @ brain_covariance @ projection
    return centring @ brain_covariance @ np.linalg.pinv(projected, rtol=1e-12, hermitian=True)


def fading(times_ms: np.ndarray, window_ms: tuple[float, float]) -> np.ndarray:
    start, end = (special.expit(4 * (times_ms - edge) / FADE_MS) for edge in window_ms)
    return start - end
