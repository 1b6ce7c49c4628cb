"""Statistics that compare groups of subjects, as tidy tables."""

from pciml.learning.groups.compare import Comparison, compare_groups

__all__ = ["Comparison", "compare_groups"]
