"""Whether a recording can carry a number."""

from pciml.quality.checks import (
    Quality,
    check_quality,
    make_check,
    quality_figures,
    takes_as_response,
)
from pciml.quality.evidence import FEWEST_PLACED, Evidence
from pciml.quality.figures import FIGURE_COLUMNS, QUALITY_VERSION
from pciml.quality.findings import REMARK_COLUMNS, Finding, Remarks
from pciml.quality.flags import FLAGS
from pciml.quality.hiding import more_pulses_in_words
from pciml.quality.intervals import blocks, repeat_margin, stretch_blocks, without_each_block
from pciml.quality.limits import QualityLimits
from pciml.quality.local import EARLY_MS, LocalResponse, local_response
from pciml.quality.resting import hum_in_bands, resting_figures, resting_timeline
from pciml.quality.setup import Setup, describe
from pciml.quality.steadiness import trial_runs
from pciml.quality.uncertainty import (
    MIN_TRIALS,
    as_trials,
    noise_floor,
    repeat_interval,
    response_p,
    response_snr,
    trial_curve,
)
