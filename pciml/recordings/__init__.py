"""The prepared `Recording` that checks and measures take: its segments, drop-outs and geometry."""

from pciml.recordings.dropouts import (
    EVERY_ROW,
    Dropout,
    chains,
    failing_rows,
    find_dropouts,
    spans_between,
    tell_of_dropouts,
)
from pciml.recordings.geometry import fit_sphere
from pciml.recordings.mark import read_mark, write_mark
from pciml.recordings.preparing import as_sources, from_mne, prepare
from pciml.recordings.recording import (
    Recording,
    Stretch,
    channel_names,
    extremes,
    listing,
    row_means,
)
from pciml.recordings.segments import (
    Lobe,
    Segments,
    all_channels_vary,
    cut_segments,
    directions,
    long_stretches,
    mean_spectrum,
    overlapping_pieces,
    spread_channels,
    varying_stretches,
)
