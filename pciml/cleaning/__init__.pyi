from .detection.residue import check_no_pulse as check_no_pulse
from .detection.spectra import spectrum_by_second as spectrum_by_second
from .pipeline import clean as clean
from .recipe import (
    Recipe as Recipe,
    load_recipe as load_recipe,
    recipe_names as recipe_names,
    recipe_text as recipe_text,
)
from .record import (
    ALGORITHM_VERSION as ALGORITHM_VERSION,
    Cleaned as Cleaned,
    Round as Round,
    Section as Section,
    read_record as read_record,
)
from .review.blinding import (
    blind_text as blind_text,
    page_names as page_names,
    shown_name as shown_name,
)
from .review.decisions import INCOMPLETE as INCOMPLETE
from .review.overrule import Overrule as Overrule
from .review.overrule_files import HASH_LENGTH as HASH_LENGTH, read_overrules as read_overrules
