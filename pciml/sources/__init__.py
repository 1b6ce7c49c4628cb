"""From single trials to a matrix of significant cortical sources."""

from pciml.sources.significance import (
    SignificantSources,
    significant_estimates,
    significant_sources,
)

# Part of every cache key: raise it with any change to the numbers.
ALGORITHM_VERSION = 1

__all__ = ["SignificantSources", "significant_estimates", "significant_sources"]
