"""Keeping what a header says of the patient out of everything that pciml writes."""

import difflib
import re
import unicodedata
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
# The parts of a message that come from the file: quotations, and lists of choices.
_QUOTED = re.compile(r"(?<!\w)'.*?'(?!\w)|\".*?\"|(?<=The choices are: ).*")
_LETTERS = r"[^\W\d_](?:[^\W\d_]|[\u0300-\u036f])*"
_RESPELT = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "\u0131": "i", "æ": "a", "œ": "o"})
LONG_NAME = 4  # letters; a shorter name within a word is likely to be chance


def anonymous(info: mne.Info) -> mne.Info:
    """A new Info with the channels, their positions and filters, and nothing about a person."""
    source, plain = info.copy(), mne.create_info(info.ch_names, info["sfreq"], verbose="error")
    with plain._unlock():  # MNE offers no public way to set these
        plain.update({key: source[key] for key in _HARMLESS})
    if SIMULATED in (info["description"] or ""):
        plain["description"] = SIMULATED
    return plain


def is_note(name: str, count: int) -> bool:
    """Whether an event is free text that someone typed once, which no output needs to quote."""
    typed = re.search(r"[^\W\d]{2}|\d{4}|[^\x00-\x7f]", name.partition("/")[2] or name)
    return count == 1 and typed is not None


def hider(info: mne.Info, *, whole_words: bool = False) -> Callable[[str], str]:
    """Make a function that takes the header's names, numbers and birth date out of an event's text.

    With ``whole_words`` it suits our own sentences, where "An" is no name and "channel" no Anne.
    """
    person = info["subject_info"] or {}
    said = " ".join(str(person.get(key) or "") for key in _WHO)
    in_channels = set(map(_plain, re.findall(_LETTERS, " ".join(info.ch_names))))
    names = {_plain(word) for word in re.findall(_LETTERS, said) if not _COMMON.fullmatch(word)}
    names |= {
        _plain(part)
        for word in said.split()
        for part in _parts(word)
        if not _COMMON.fullmatch(part)
    }
    shortest = 3 if whole_words else 2
    names = {name for name in names - in_channels if len(name) >= shortest or not name.isascii()}
    numbers = [word for word in said.split() if len(word) > 5 and re.search(r"\d\W\w", word)]
    numbers += [
        word
        for word in re.findall(r"[^\W_]{3,}", said)
        if not (word.isalpha() or _COMMON.fullmatch(word))
    ]
    numbers = sorted({*numbers, *re.findall(r"\d{5,}", said)}, key=len, reverse=True)
    patterns = [rf"(?<!\d){re.escape(number)}(?!\d)" for number in numbers]
    if either := "|".join(word for word in re.findall(_LETTERS, said) if len(word) == 2):
        patterns.append(rf"\b(?:{either})\W*(?:{either})\b")  # no chance, even in our sentences
    if isinstance(born := person.get("birthday"), date):
        patterns += _spellings_of(born)

    def hidden(word: re.Match) -> str:
        found = _plain(word[0]) in names if whole_words else _holds_name(word[0], names)
        return HIDDEN if found else word[0]

    def hide(text: str) -> str:
        text = re.sub("|".join(patterns) or "(?!)", HIDDEN, text, flags=re.IGNORECASE)
        return re.sub(_LETTERS, hidden, text) if names else text

    return hide


def _plain(word: str) -> str:
    """What Müller, MUELLER and Muller share."""
    letters = unicodedata.normalize("NFKD", word.casefold().translate(_RESPELT))
    return re.sub("(?<=[aou])e", "", "".join(c for c in letters if not unicodedata.combining(c)))


def _parts(word: str) -> list[str]:
    """Split StartLiWu at its capitals."""
    return re.findall(r"[A-Z]+(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+", word)


def _holds_name(word: str, names: set[str]) -> bool:
    """Whether a word is a name, is made of names and an initial, holds one, or nearly is one."""
    plain, either = _plain(word), "|".join(names)
    long = [name for name in names if len(name) >= LONG_NAME or not name.isascii()]
    return not _COMMON.fullmatch(word) and bool(
        re.fullmatch(f".?({either})+|({either})+." if len(plain) > 3 else either, plain)
        or re.search(f"({either}){{2}}", plain)
        or names.intersection(map(_plain, _parts(word)))
        or any(name in plain for name in long)
        or difflib.get_close_matches(plain, long, cutoff=0.85)
    )


def _spellings_of(born: date) -> list[str]:
    """Patterns for a date in any usual order, with any separator, and its month in any language."""
    day = rf"0?{born.day}(?:st|nd|rd|th|er)?"
    month, year = rf"(?:0?{born.month}|[^\W\d_]{{1,10}}?)", rf"(?:{born.year // 100})?{born:%y}"
    orders = [(day, month, year), (month, day, year), (year, month, day), (year, day, month)]
    between = r"(?:[\W_年月년월]{0,3}| de | of )"
    return [rf"(?<!\d){between.join(order)}(?!\d)" for order in orders]


@contextmanager
def hiding_patient(info: mne.Info) -> Iterator[None]:
    """Pass on the block's notices and errors, which may quote events, without the patient."""
    in_events, in_sentences = hider(info), hider(info, whole_words=True)

    def hide(message: str) -> str:
        return in_sentences(_QUOTED.sub(lambda quoted: in_events(quoted[0]), message))

    try:
        with collect_notices() as notices:
            yield
    except InputError as error:
        raise InputError(hide(str(error)), error.code) from None
    finally:
        for notice in notices:
            notify(hide(notice))
