"""scikit-learn transformers from recordings to features, feature sets, and quality checks."""

from pciml.features.embedding import CrossEmbedding
from pciml.features.feature_sets import load_feature_set
from pciml.features.perturbation import PCIlz, PCIst
from pciml.features.quality import QualityLimits, check_quality
from pciml.features.spontaneous import SignalDiversity, SpectralMarkers

__all__ = [
    "CrossEmbedding",
    "PCIlz",
    "PCIst",
    "QualityLimits",
    "SignalDiversity",
    "SpectralMarkers",
    "check_quality",
    "load_feature_set",
]
