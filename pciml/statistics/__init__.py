"""Statistics that compare groups of subjects, as tidy tables."""

from pciml.statistics.adjustment import check_adjustment
from pciml.statistics.compare import Comparison, compare_groups, correlate, group_labels
from pciml.statistics.designs import Crossing
from pciml.statistics.repeatability import change_margin, retest, retest_table

__all__ = ["Comparison", "compare_groups"]
