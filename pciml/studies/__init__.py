"""The verbs, as plain functions. Their keywords are the commands' flags, with underscores."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "clean",
    "compare",
    "demo",
    "evaluate",
    "measure",
    "predict",
    "recalibrate",
    "run",
    "simulate",
    "train",
    "tune",
]
