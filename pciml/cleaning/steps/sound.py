"""SOUND (Mutanen et al. 2018): each channel loses what no source in the brain explains."""

import numpy as np

from pciml.cleaning.parameters import Window
from pciml.cleaning.record import Section
from pciml.cleaning.removal.scalp import Scalp, block_means
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step
from pciml.errors import notify
from pciml.settings import Positive

# Noise above about 50 Hz is left to the filter.
BLOCK_MS = 10


class Sound(Step):
    needs_scalp = True

    enabled: bool = True
    regularisation: Positive = 0.1
    window_ms: Window | None = None

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        from mne_denoise.sound import compute_sound_ref_best  # it takes a second to import

        scalp = Scalp.of(state.montage.positions, state.montage.names)
        if scalp is None:
            notify("SOUND was left out: too few channels have a position.")
            return state
        placed = np.flatnonzero(scalp.placed)
        during = state.axis.window(self.window_ms, "sound.window_ms", least_ms=2 * BLOCK_MS)
        length = round(BLOCK_MS * state.axis.sfreq / 1e3)
        blocks = [block_means(trial[placed][:, during], length) for trial in state.data]
        samples = 1e6 * np.hstack([each - each.mean(axis=1, keepdims=True) for each in blocks])
        field = np.linalg.cholesky(scalp.brain_covariance[np.ix_(placed, placed)])
        rebuild = compute_sound_ref_best(
            samples, field, lambda_=self.regularisation, random_state=context.random_state
        )[0]
        # The channels' common level stays, for those without a position to be referenced to.
        operator = np.eye(len(state.montage.names))
        operator[np.ix_(placed, placed)] = rebuild + 1 / len(placed)
        state = state.transform(lambda trial: operator @ trial)

        noise = np.std(samples - operator[np.ix_(placed, placed)] @ samples, axis=1)
        names = [state.montage.names[row] for row in placed]
        found = {"noise_uv": dict(zip(names, noise.round(2).tolist(), strict=True))}
        sentence = (
            f"The median channel lost {np.median(noise):.1f} \N{MICRO SIGN}V of noise, and "
            f"{names[noise.argmax()]} the most: {noise.max():.1f} \N{MICRO SIGN}V."
        )
        section = Section("SOUND: noise of single electrodes", (sentence,))
        return state.logged(section, record={"sound": found})
