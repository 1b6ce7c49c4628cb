from .detection.coil_moves import coil_move as coil_move
from .detection.onsets import event_types as event_types, steepness as steepness
from .detection.residue import check_no_pulse as check_no_pulse
from .detection.spectra import spectrum_by_second as spectrum_by_second
from .detection.spikes import find_spikes as find_spikes
from .detection.stimulation import has_pulses as has_pulses
from .pipeline import REJECTED as REJECTED, clean as clean, own_recipe as own_recipe
from .recipe import (
    Recipe as Recipe,
    load_recipe as load_recipe,
    recipe_names as recipe_names,
    recipe_text as recipe_text,
)
from .record import (
    ALGORITHM_VERSION as ALGORITHM_VERSION,
    Cleaned as Cleaned,
    Evidence as Evidence,
    Round as Round,
    Section as Section,
    read_record as read_record,
)
from .removal.filters import apply_filter as apply_filter
from .rerun import RecordedTrial as RecordedTrial, Rerun as Rerun
from .review.blinding import (
    blind_text as blind_text,
    nameless as nameless,
    page_names as page_names,
    shown_name as shown_name,
)
from .review.choosing import (
    KINDS as KINDS,
    Kind as Kind,
    Shown as Shown,
    choices_in as choices_in,
    choose as choose,
    open_stage as open_stage,
    without as without,
)
from .review.decisions import INCOMPLETE as INCOMPLETE, by_finding as by_finding
from .review.fingerprints import segment_spans as segment_spans
from .review.history import Review as Review, Reviews as Reviews, Source as Source, user as user
from .review.overrule import Overrule as Overrule
from .review.overrule_files import HASH_LENGTH as HASH_LENGTH, read_overrules as read_overrules
from .steps.channels import channel_faults as channel_faults, unsteady_channels as unsteady_channels
from .steps.pulses import Pulses as Pulses
