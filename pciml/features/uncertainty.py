"""The released path of the functions of `pciml.quality` that take arrays of trials."""

from pciml.quality import noise_floor, repeat_interval, response_p, response_snr, trial_curve

__all__ = ["noise_floor", "repeat_interval", "response_p", "response_snr", "trial_curve"]
