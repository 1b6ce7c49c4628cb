"""Estimators that learn from features, and statistics on patients."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = ["SVMClassifier", "SVMRegressor", "TunedSVM", "compare_aucs", "compare_groups"]
