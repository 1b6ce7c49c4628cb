"""EEG complexity measures and validated classifiers for disorders of consciousness."""

__version__ = "0.1.0"
