"""The exported model: its file format, and its verdicts."""

from pciml.models.model import Model, load_model

__all__ = ["Model", "load_model"]
