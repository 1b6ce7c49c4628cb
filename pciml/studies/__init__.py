"""The verbs, as plain functions. Their keywords are the commands' flags, with underscores."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
