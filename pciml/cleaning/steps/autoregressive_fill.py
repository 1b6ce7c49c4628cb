"""Each cut is filled with what the samples on both sides predict (after Cline et al. 2021).

Unlike a cubic, this carries rhythms and mains through the cut, so that filters do not ring there.
"""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft, linalg, ndimage

from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step


class AutoregressiveFill(Step):
    needs_pulses = True

    enabled: bool = True
    order_ms: Annotated[float, Field(ge=1, le=50)] = 30

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        cut = state.axis.cut
        before = (state.axis.times_ms < 0) & ~cut
        order = max(1, min(round(self.order_ms * state.axis.sfreq / 1e3), before.sum() // 3))
        near = ndimage.binary_dilation(cut, iterations=order + 1)
        weights = np.array(
            [
                fill_weights(error_filter(channel[:, before], order), cut[near])
                for channel in state.data.swapaxes(0, 1)
            ]
        )

        def fill(trial: np.ndarray) -> np.ndarray:
            trial[:, cut] = np.einsum("cij,cj->ci", weights, trial[:, near & ~cut])
            return trial

        return state.transform(fill)


def error_filter(trials: np.ndarray, order: int) -> np.ndarray:
    """Fit the prediction-error filter of an autoregressive model to one channel, trials x times.

    Yule and Walker's equations are solved for the steps between samples, so that drift is no part.
    """
    steps = np.diff(trials)
    power = np.mean(np.abs(fft.rfft(steps, fft.next_fast_len(2 * steps.shape[1]))) ** 2, axis=0)
    by_lag = fft.irfft(power, fft.next_fast_len(2 * steps.shape[1]))[: order + 1]
    # A little white noise keeps low-passed data from giving a filter that magnifies its flanks.
    by_lag[0] = 1.01 * by_lag[0] or 1
    return np.convolve(np.r_[1, -linalg.solve_toeplitz(by_lag[:-1], by_lag[1:])], [1, -1])


def fill_weights(errors: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the weights, missing x known samples, of the fill with the least prediction error."""
    matrix = linalg.convolution_matrix(errors, len(missing), "valid")
    return -np.linalg.lstsq(matrix[:, missing], matrix[:, ~missing])[0]
