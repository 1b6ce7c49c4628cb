"""Brainstorm's data files: the array `F`, with its bad channels and its events."""

import re
from typing import Any

import mne
import numpy as np

from pciml.errors import notify
from pciml.io.faults import unsupported
from pciml.io.recordings.formats import matlab
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.formats.variables import from_variables
from pciml.io.recordings.request import Request

_BAD = re.compile(r"(?<![a-z])bad(?![a-z])", re.IGNORECASE)


def is_structure(fields: dict[str, Any]) -> bool:
    return {"F", "Time"} <= fields.keys() and not {"ChannelFlag", "Events"}.isdisjoint(fields)


def from_structure(fields: dict[str, Any], request: Request) -> Opened:
    if not isinstance(fields["F"], np.ndarray):
        raise unsupported("It is Brainstorm's link to a raw file")
    plain = {name: value for name, value in fields.items() if name != "Std"}
    if (marked := np.ravel(fields.get("ChannelFlag", ())) < 0).any():
        plain["bad_channels"] = marked
    opened = from_variables(plain, request, counts_from_one=True)
    inst, start_s = opened.inst, np.ravel(fields["Time"])[0]
    for event in matlab.records(fields.get("Events")):
        label, times = str(event.get("label")), np.atleast_2d(event.get("times", ())) - start_s
        is_bad = _BAD.search(label) is not None
        # A lone span's start and end are loaded just as two instants are.
        if times.shape == (1, 2) and np.size(event.get("epochs", [1] * (2 - is_bad))) == 1:
            times = times.T
        if not times.size:
            continue
        if isinstance(inst, mne.io.BaseRaw):
            name = "BAD_segment" if is_bad else label
            inst.annotations.append(inst.first_time + times[0], times[-1] - times[0], name)
        elif is_bad:
            notify("Brainstorm marks a part of this response as bad, and it was not left out.")
    if isinstance(inst, mne.Evoked) and np.size(fields.get("nAvg", ())) == 1:
        inst.nave = max(1, round(float(fields["nAvg"])))
    return opened
