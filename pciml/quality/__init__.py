"""Whether a recording can carry a number."""

from pciml.quality.checks import (
    QUALITY_FLAGS,
    Quality,
    QualityLimits,
    check_quality,
    quality_figures,
)
from pciml.quality.intervals import blocks, repeat_margin, stretch_blocks, without_each_block
from pciml.quality.resting import RESTING_FIGURES, RULES, resting_figures, resting_timeline
from pciml.quality.setup import Setup, describe
from pciml.quality.uncertainty import (
    as_trials,
    noise_floor,
    repeat_interval,
    response_p,
    response_snr,
    trial_curve,
)
