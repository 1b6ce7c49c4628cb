"""From single trials to a matrix of significant cortical sources."""

from pciml.sources.head import lead_field, spread_over_cortex
from pciml.sources.inverse import read_forward
from pciml.sources.significance import (
    SignificantSources,
    significant_estimates,
    significant_sources,
)
from pciml.sources.trials import HIGHEST_SFREQ

# Part of every cache key: raise it with any change to the numbers.
ALGORITHM_VERSION = 1

__all__ = ["SignificantSources", "significant_estimates", "significant_sources"]
