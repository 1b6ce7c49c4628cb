"""Impedance tests and calibration, during which an amplifier records its own signal."""

import re
from typing import Any

import numpy as np

from pciml.errors import notify, some
from pciml.io.recordings.events import is_gap

_TESTS = {
    "impedance test": r"imp[e\xe9]d[ae]n|\bimp (check|test)",
    "calibration": r"\b[ck]alibr|\bcal\b|\btaratura|talonnage",
}
# A patient's own calibration, an eye tracker's, or a remark on when the EEG was made.
_NO_TEST = r"\b(bio|physio|eye|gaze|(after|before|post|pre)\b)"
_BEGINS = r"\b(on|start(ed|s)?|begins?)\b"
_ENDS = r"\b(off|stop(ped|s)?|end(ed|s)?|done|finished|completed?)\b"


def mark_tests(raw: Any) -> None:
    """Lay a bad span over each annotated impedance test and calibration, in place."""
    notes, sfreq = raw.annotations.copy(), raw.info["sfreq"]
    words = {
        text: re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", text).casefold()
        for text in map(str, set(notes.description))
        if not is_gap(text)
    }

    def saying(pattern: str) -> np.ndarray:
        return np.isin(notes.description, [t for t in words if re.search(pattern, words[t])])

    for test, pattern in _TESTS.items():
        marks, name = saying(pattern) & ~saying(_NO_TEST), f"BAD_{test}"
        lasting, marked = notes.duration * sfreq > 1.5, notes.onset[notes.description == name]
        ending = marks & saying(_ENDS) & ~lasting
        spans, unknown = [], []
        for at in np.flatnonzero(marks & ~ending):
            start = notes.onset[at]
            if np.isclose(marked, start, rtol=0, atol=1 / sfreq).any():
                continue
            later = notes.onset > start
            if lasting[at]:
                ends = start + notes.duration[[at]]
            elif ending[later & marks][:1].any():
                ends = notes.onset[later & ending]
            else:  # as Nihon Kohden's "REC START ... CAL", which lasts until the next start
                ends = notes.onset[later & saying(".") & saying(_BEGINS)[at]]
            if len(ends):
                raw.annotations.append(start, ends[0] - start, name)
                spans.append(f"{start - raw.first_time:.1f} to {ends[0] - raw.first_time:.1f} s")
            else:
                unknown.append(f"{start - raw.first_time:.1f} s")
        if spans:
            notify(f"The annotated {test} was left out: {some(spans)}.")
        if unknown:
            notify(
                f"The file notes the {test} at {some(unknown)}, but not its end, so nothing was "
                "left out. If it shows in the trace, choose a span without it."
            )
