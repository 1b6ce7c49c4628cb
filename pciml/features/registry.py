"""The measures that pciml knows by name, and the columns that they give."""

from pciml.features.base import Measure
from pciml.features.columns import Column
from pciml.features.embedding import CrossEmbedding
from pciml.features.pcilz import PCIlz
from pciml.features.perturbation import PCIst
from pciml.features.response import ResponseMarkers
from pciml.features.spontaneous import SignalDiversity, SpectralMarkers
from pciml.features.summaries import SegmentMarkers
from pciml.features.suppression import Suppression

MEASURES: dict[str, type[Measure]] = {
    "pcist": PCIst,
    "pcilz": PCIlz,
    "response": ResponseMarkers,
    "diversity": SignalDiversity,
    "spectral": SpectralMarkers,
    "markers": SegmentMarkers,
    "cross_embedding": CrossEmbedding,
    "suppression": Suppression,
}


def known_column(name: str) -> Column | None:
    """Describe a column that came without its measure, if one of pciml's names a column so.

    >>> known_column("pcist_9_12hz").least, known_column("age")
    (0, None)
    """
    for measure in MEASURES.values():
        if column := measure.column_named(name):
            return column
    # A prefix may make anything of a range, as in delta_pcist, but the subject stays.
    for marker in (each for measure in MEASURES.values() for each in measure.markers):
        if marker.measures_flag and name.endswith(marker.name):
            return Column(name, measures_flag=marker.measures_flag)
    return None


def readable_name(column: str) -> str:
    """A measure's column in words. Any other column comes back as it is.

    >>> readable_name("pcist_9_12hz"), readable_name("crs_r")
    ('PCI-ST, 9-12 Hz', 'crs_r')
    """
    known = known_column(column)
    return known.title if known else column
