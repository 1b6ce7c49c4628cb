"""Files to MNE objects, cohort tables to data frames. Every format's quirks end here."""

import lazy_loader

# Lazy, so that settings and file writing do not pay for importing MNE and pandas.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

# The other names in __init__.pyi are for pciml's own packages.
__all__ = [
    "TableOptions",
    "is_simulated",
    "match_label",
    "read_cohort",
    "read_recording",
    "recording_kind",
    "write_csv",
]
