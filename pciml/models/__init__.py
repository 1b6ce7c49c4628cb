"""The exported model: its file format, and its verdicts."""

from pciml.models.export import export_model, n_in_training, withheld_rows
from pciml.models.model import Model, load_model, model_file
from pciml.models.pooling import Attempt, blocking, deciding, patient_keys
from pciml.models.schema import ModelFile, Term
from pciml.models.single_feature import best_single_feature
from pciml.models.verdicts import Verdicts, at_prevalence_columns

__all__ = ["Model", "load_model"]
