"""The exported model: its file format, and its verdicts."""

from pciml.models.doubts import FLAG_SENTENCES, doubts_of, without_doubts
from pciml.models.export import export_model
from pciml.models.model import Model, load_model
from pciml.models.schema import ModelFile, Term
from pciml.models.verdicts import patient_keys

__all__ = ["Model", "load_model"]
