from .plots import (
    plot_cross_embedding,
    plot_diversity,
    plot_pcilz,
    plot_pcist,
    plot_response,
    plot_spectrum,
    plot_trial_curve,
)

__all__ = [
    "plot_cross_embedding",
    "plot_diversity",
    "plot_pcilz",
    "plot_pcist",
    "plot_response",
    "plot_spectrum",
    "plot_trial_curve",
]
