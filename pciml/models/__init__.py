"""The exported model: its file format, and its verdicts."""

from pciml.models.doubts import FLAG_SENTENCES, doubts_of, without_doubts
from pciml.models.export import export_model, n_in_training, withheld_rows
from pciml.models.model import Model, load_model, model_file
from pciml.models.schema import ModelFile, Term
from pciml.models.verdicts import at_prevalence_columns, patient_keys

__all__ = ["Model", "load_model"]
