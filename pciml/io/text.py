"""Bytes to text, and text to the form in which spellings are compared."""

import codecs
import re
import unicodedata
from pathlib import Path

from pciml.errors import InputError, legible, notify

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_TYPOGRAPHIC = str.maketrans("\u2010\u2013\u2014\u2212\u2018\u2019\u201c\u201d", "----''\"\"")
# Text that already has guarding apostrophes gets one more, so that reading can always drop one.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|\t)")


def read_text(path: Path, encoding: str | None = None) -> str:
    """A text file's content, with plain newlines.

    Nothing in a file tells one legacy code page from another, so the user is told of the guess.
    """
    content = path.read_bytes()
    chosen = encoding or detect_encoding(content)
    try:
        text = content.decode(chosen)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} is not {chosen} text. Save the file as UTF-8, or give a table's "
            "encoding with --encoding.",
            "bad_encoding",
        ) from error
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("It is not a text file. Save it as UTF-8 text.", "bad_encoding")
    if encoding is None and chosen == "cp1252":
        word = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)[0]
        notify(
            f"{path.name} is not UTF-8 and was read as Western European (cp1252); if '{word}' is "
            "wrong, save it as UTF-8, or give a table's encoding with --encoding."
        )
    return re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text


def detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:200]
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # UTF-8 with a damaged byte stays UTF-8, and is refused with the line at fault.
        return "cp1252" if content.decode("utf-8", errors="ignore").isascii() else "utf-8"
    return "utf-8"


def trim(text: str) -> str:
    """Text without outer spaces or invisible characters, its accents composed."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", legible(text)).translate(_INVISIBLE).strip()


def fold(text: str) -> str:
    """What the spellings of a label share, whatever their case, spacing and typography."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", trim(text)).translate(_TYPOGRAPHIC)
    return " ".join(text.casefold().split())


def fold_header(text: str) -> str:
    """Like `fold`, and 'CRS-R', 'crs r' and 'crs_r' are the same too."""
    return re.sub(r"[\s_-]+", "_", fold(text))


def guard(text: str) -> str:
    """Text for a CSV cell, with an apostrophe before it if a spreadsheet would run it."""
    # A bare carriage return is written unquoted, and would start a new row.
    text = re.sub(r"\r\n?", "\n", legible(text))
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """The text that was meant by a cell from `guard`, or by a spreadsheet's ="007"."""
    if text.startswith("'") and _FORMULA.match(text):
        return text[1:]
    return text[2:-1] if re.fullmatch(r'="[^"]*"', text) else text


def as_utf8(text: str) -> str:
    """Text that was read as Latin-1, decoded anew if it was UTF-8."""
    try:
        return text.encode("latin-1").decode("utf-8")
    except UnicodeError:
        return text
