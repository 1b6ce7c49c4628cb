"""Files to MNE objects, cohort tables to data frames. Every format's quirks end here."""

import lazy_loader

# Lazy, so that settings and file writing do not pay for importing MNE and pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
