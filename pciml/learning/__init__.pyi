from .estimators import SVMClassifier, SVMRegressor, TunedSVM
from .groups import compare_groups
from .metrics import compare_aucs

__all__ = ["SVMClassifier", "SVMRegressor", "TunedSVM", "compare_aucs", "compare_groups"]
