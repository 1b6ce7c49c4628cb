"""EEG complexity measures and validated classifiers for disorders of consciousness."""

import lazy_loader

from pciml import released as released

__version__ = "0.2.0"

# The names are in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
