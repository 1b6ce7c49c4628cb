from . import cleaning, features, learning, measures, reporting, simulation, sources, studies
from .errors import InputError, InputWarning
from .io import TableOptions, read_cohort, read_recording
from .models import load_model

__version__: str
__all__ = [
    "InputError",
    "InputWarning",
    "TableOptions",
    "cleaning",
    "features",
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
