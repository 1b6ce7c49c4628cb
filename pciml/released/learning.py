"""Released names of `pciml.learning` that have moved."""

MOVED = {
    "pciml.learning.groups.compare": "pciml.statistics.compare",
    "pciml.learning.groups.designs": "pciml.statistics.designs",
    "pciml.learning.metrics": "pciml.learning.assessment.estimates",
    "pciml.learning.rule:Rule": "pciml.learning.fitting.linear_rule:LinearRule",
    "pciml.learning.svm:Rule": "pciml.learning.fitting.linear_rule:LinearRule",
}
