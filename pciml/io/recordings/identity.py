"""Keeping what a header says of the patient out of everything that pciml writes."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date

import mne

from pciml.errors import InputError, collect_notices, notify

SIMULATED = "Simulated by pciml: not a recording of a person"
HIDDEN = "[patient]"

# Everything else in an Info may be free text, a date, a file's name or a serial number.
_HARMLESS = ("chs", "bads", "dig", "highpass", "lowpass", "line_freq", "custom_ref_applied")
_WHO = ("his_id", "id", "last_name", "first_name", "middle_name")
# What stands in a header's patient field without being anyone's name.
_COMMON = re.compile(
    r"tms|eeg|rest|sham|stim|test|pulse|name|none|unknown|anonymous|patient|subject|sub|male|female"
    r"|the|and|not|for|\d{1,3}",
    re.IGNORECASE,
)
_DATE_FORMS = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y")


def anonymous(info: mne.Info) -> mne.Info:
    """A new Info with the channels, their positions and filters, and nothing about a person."""
    source, plain = info.copy(), mne.create_info(info.ch_names, info["sfreq"], verbose="error")
    with plain._unlock():  # MNE offers no public way to set these
        plain.update({key: source[key] for key in _HARMLESS})
    if SIMULATED in (info["description"] or ""):
        plain["description"] = SIMULATED
    return plain


def hider(info: mne.Info) -> Callable[[str], str]:
    """Make a function that takes the header's names, numbers and birth date out of a text."""
    person = info["subject_info"] or {}
    said = " ".join(str(person.get(key) or "") for key in _WHO)
    words = [word for word in re.findall(r"[^\W_]{3,}", said) if not _COMMON.fullmatch(word)]
    in_channels = set(re.findall(r"[^\W_]+", " ".join(info.ch_names).casefold()))
    words = [word for word in words if word.casefold() not in in_channels]
    words += [word for word in said.split() if len(word) > 5 and re.search(r"\d\W\w", word)]
    if isinstance(born := person.get("birthday"), date):
        words += [born.strftime(form) for form in _DATE_FORMS]
    if not words:
        return str
    longest_first = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![^\W\d_])(?:{longest_first})(?![^\W\d_])", re.IGNORECASE)
    return lambda text: pattern.sub(HIDDEN, text)


@contextmanager
def hiding_patient(info: mne.Info) -> Iterator[None]:
    """Pass on the block's notices and errors, which may quote events, without the patient."""
    hide = hider(info)
    try:
        with collect_notices() as notices:
            yield
    except InputError as error:
        raise InputError(hide(str(error)), error.code) from None
    finally:
        for notice in notices:
            notify(hide(notice))
