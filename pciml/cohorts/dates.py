"""Dates as people type them. A column is read as a whole, since one cell may not tell its style."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from pciml import io

# How a month's name starts in English, German, French, Italian, Spanish, Portuguese and Dutch.
MONTHS = (
    "jan|jän|gen|ene", "feb|f[eé]v", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "ma[yig]|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[cktu]t", "nov", "d[eé][czs]|dic",
)  # fmt: skip
STYLES = ("dmy", "mdy", "ymd")
SPREADSHEET_DAY_0 = date(1899, 12, 30)
_TIME = re.compile(r"(?i)[ ,t_]+\d{1,2}[:h]\d\d.*$")


def without_time(text: str) -> str:
    return _TIME.sub("", text)


def read_dates(texts: Iterable[str]) -> dict[str, tuple[date, ...]]:
    """Give each text that is a date its day in every style that the whole column could be in."""
    found = {text: days for text in set(texts) if (days := _readings(io.fold(text)))}
    if styles := [style for style in STYLES if all(style in days for days in found.values())]:
        return {text: tuple(days[style] for style in styles) for text, days in found.items()}
    # The styles are mixed, so one cell says nothing of another.
    return {
        text: tuple(days.get(style, next(iter(days.values()))) for style in STYLES)
        for text, days in found.items()
    }


def _readings(text: str) -> dict[str, date]:
    """The day that a text means in each style that fits it."""
    text = without_time(text)
    if re.fullmatch(r"[3-6]\d{4}(\.\d+)?", text):  # a spreadsheet's cell without its format
        return dict.fromkeys(STYLES, SPREADSHEET_DAY_0 + timedelta(int(float(text))))
    if re.fullmatch(r"\d{5,8}", text):  # as a number, it may have lost a 0 in front
        text = text.zfill(len(text) + len(text) % 2)
        year_first = re.fullmatch(r"(20\d\d)([01]\d)(\d\d)", text)
        text = "-".join(year_first.groups() if year_first else (text[:2], text[2:4], text[4:]))
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]{3,}", text)
    months = [at for word in words for at, name in enumerate(MONTHS, 1) if re.match(name, word)]
    if months and [len(each) for each in numbers] == [4]:
        numbers.insert(0, "1")
    if months and len(numbers) == 2:
        numbers.insert(1, str(months[-1]))  # the last, as "mardi" may come before it
    if len(numbers) != 3:
        return {}
    if len(numbers[0]) == 4:
        orders = dict.fromkeys(STYLES, "ymd")
    elif months:
        orders = dict.fromkeys(STYLES, "dmy")
    else:
        orders = {style: style for style in STYLES if style != "ymd" or "-" in text}
    days = {}
    for style, order in orders.items():
        year, month, day = (numbers[order.index(part)] for part in "ymd")
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            with suppress(ValueError):
                days[style] = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    # With points, the day comes first wherever it can.
    return dict.fromkeys(STYLES, days["dmy"]) if "." in text and "dmy" in days else days
