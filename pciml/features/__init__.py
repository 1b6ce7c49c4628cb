"""scikit-learn transformers from recordings to features, and named sets of them."""

from pciml.features import uncertainty
from pciml.features.base import Measure, Picture, in_words, parameter_model
from pciml.features.columns import PART_ENDINGS, UNCERTAINTY_ENDINGS, Column
from pciml.features.embedding import CrossEmbedding
from pciml.features.feature_sets import FeatureSet
from pciml.features.function import FunctionMeasure
from pciml.features.loading import feature_set_of, find_set, load_feature_set, or_none, set_names
from pciml.features.pcilz import PCIlz
from pciml.features.perturbation import PCIst
from pciml.features.plugins import installed_names
from pciml.features.registry import cache_key, definition, known_column, readable_name, version_of
from pciml.features.response import ResponseCurves, ResponseMarkers
from pciml.features.spontaneous import SignalDiversity, SpectralMarkers
from pciml.features.summaries import SegmentMarkers
from pciml.features.suppression import Suppression
from pciml.quality import QualityLimits, check_quality

__all__ = [
    "Column",
    "CrossEmbedding",
    "FunctionMeasure",
    "PCIlz",
    "PCIst",
    "QualityLimits",
    "ResponseMarkers",
    "SegmentMarkers",
    "SignalDiversity",
    "SpectralMarkers",
    "Suppression",
    "check_quality",
    "load_feature_set",
]
