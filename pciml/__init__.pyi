from . import cleaning, features, io, learning, measures, reporting, simulation, sources, studies
from .errors import InputError, InputWarning
from .io import read_cohort, read_recording
from .models import load_model

__version__: str
__all__ = [
    "InputError",
    "InputWarning",
    "cleaning",
    "features",
    "io",
    "learning",
    "load_model",
    "measures",
    "read_cohort",
    "read_recording",
    "reporting",
    "simulation",
    "sources",
    "studies",
]
