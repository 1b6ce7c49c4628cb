"""Measures of arrays. Data are channels x times, in any unit; times are in ms."""

from pciml.measures.filters import band_pass, resample
from pciml.measures.state_transitions import pcist

__all__ = ["band_pass", "pcist", "resample"]
