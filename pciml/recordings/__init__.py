"""The prepared `Recording` that checks and measures take: its segments, drop-outs and geometry."""

from pciml.recordings.dropouts import (
    EVERY_ROW,
    ConstantRun,
    chains,
    failing_rows,
    find_dropouts,
    spans_between,
    tell_of_dropouts,
)
from pciml.recordings.geometry import (
    Head,
    fit_head,
    fit_sphere,
    scalp_positions,
    surface_laplacian,
    unit_vectors,
)
from pciml.recordings.logbook import Logbook
from pciml.recordings.preparing import as_sources, from_mne, prepare
from pciml.recordings.recording import (
    Recording,
    Stretch,
    channel_names,
    extremes,
    listing,
    row_means,
)
from pciml.recordings.regions import Lobe, directions, site_position, spread_channels
from pciml.recordings.segments import (
    Segments,
    all_channels_vary,
    cut_segments,
    long_stretches,
    mean_spectrum,
    overlapping_pieces,
    varying_stretches,
)
from pciml.recordings.stamp import read_stamp, write_stamp
