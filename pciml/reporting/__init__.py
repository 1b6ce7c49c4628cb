"""Pictures of the measures, as matplotlib figures."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "plot_cross_embedding",
    "plot_denoised",
    "plot_diversity",
    "plot_pcilz",
    "plot_pcist",
    "plot_response",
    "plot_response_markers",
    "plot_scalp_maps",
    "plot_spectrum",
    "plot_trial_curve",
]
