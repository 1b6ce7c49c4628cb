"""Raw recordings to clean epochs, with a record of what was done."""

from pciml.cleaning.dropouts import (
    EVERY_ROW,
    chains,
    failing_rows,
    find_dropouts,
    spans_between,
    tell_of_dropouts,
)
from pciml.cleaning.filters import mean_spectrum
from pciml.cleaning.mark import read_mark
from pciml.cleaning.montage import fit_sphere
from pciml.cleaning.pipeline import clean
from pciml.cleaning.recipe import Overrule, Recipe, load_recipe, recipe_names, recipe_text
from pciml.cleaning.record import ALGORITHM_VERSION, Cleaned, Round, Section, read_record
from pciml.cleaning.residue import check_no_pulse

__all__ = [
    "Cleaned",
    "Overrule",
    "Recipe",
    "check_no_pulse",
    "clean",
    "load_recipe",
    "read_record",
    "recipe_names",
    "recipe_text",
]
