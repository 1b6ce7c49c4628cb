"""What people set: the pydantic base, the types of parameters, options and overrides."""

from pciml.settings.base import Extended, Settings
from pciml.settings.checking import keys_spelt, spelt, validate_settings
from pciml.settings.options import Names, Pairs, Repeated, Seeded, option
from pciml.settings.overrides import parse_override
from pciml.settings.parameters import (
    Band,
    Bands,
    Count,
    NotNegative,
    Positive,
    Seed,
    Several,
    Window,
)
