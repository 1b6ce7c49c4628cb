"""Codes that may or may not be one patient's."""

import re
from collections import defaultdict
from collections.abc import Iterable

from pciml.errors import some
from pciml.io.text import fold


def ambiguous_codes(codes: Iterable[str]) -> str:
    """Describe the codes that differ only as spreadsheets and typists change them; else give ""."""
    spellings = defaultdict(list)
    for code in dict.fromkeys(codes):
        plain = re.sub(r"^sub-|^['#]|(?<=\d)[.,]0$", "", fold(code))
        parts = re.findall(r"\d+|[^\d\s_./-]+|-$", plain)
        spellings[tuple(part.lstrip("0") for part in parts)].append(f"'{code}'")
    if alike := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
        return (
            f"Subjects' codes differ only in leading zeros or in how they are written: "
            f"{some(alike)}. If they are one patient's, write them alike; if not, change one."
        )
    return ""
