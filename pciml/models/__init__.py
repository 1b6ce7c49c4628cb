"""The exported model: its file format, and its verdicts."""

from pciml.models.doubts import FLAG_SENTENCES, of_model
from pciml.models.export import (
    algorithm_versions,
    calibration_of,
    cutoff_of,
    guarded_features,
    terms_of,
)
from pciml.models.model import Model, load_model
from pciml.models.schema import ModelFile, Provenance, Term, Validation
from pciml.models.verdicts import RESERVED, patient_keys

__all__ = ["Model", "load_model"]
