"""The released path of `pciml.statistics`."""

from pciml.statistics import Comparison, compare_groups

__all__ = ["Comparison", "compare_groups"]
