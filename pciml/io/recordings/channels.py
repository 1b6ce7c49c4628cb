"""Channel names, types, positions and order."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import mne
import numpy as np

from pciml.errors import notify, some

SETUPS: dict[str, tuple[str, ...]] = {
    name: tuple(channels.split())
    for name, channels in {
        "nexstim60": "Fp1 Fpz Fp2 AF1 AFz AF2 F7 F3 F1 Fz F2 F4 F8 FT9 FT7 FC5 FC3 FC1 FCz FC2 FC4 "
        "FC6 FT8 FT10 T7 C5 C3 C1 Cz C2 C4 C6 T8 TP9 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 TP10 P9 "
        "P7 P3 P1 Pz P2 P4 P8 P10 PO3 POz PO4 O1 Oz O2 Iz",
        "10-20": "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
        "comolatti8": "F1 F2 C3 Cz C4 Pz O1 O2",
    }.items()
}
MEASURED_TYPES = ("eeg", "seeg", "ecog", "dbs", "csd")
# One set of positions, which MNE 1.13 renamed.
TEMPLATE = "colin27_1005" if mne.utils.check_version("mne", "1.13") else "standard_1005"

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_TYPE_PREFIX = re.compile(r"^(?:EEG|POL|SEEG|ECOG|DBS)[ _:-]+(?=[^\d\s])", re.IGNORECASE)
_REFERENCE = re.compile(r"\s*[-_:]\s*(?:ref|le|ar|avg?|car)$", re.IGNORECASE)
_SCALP_REFERENCE = re.compile(r"\s*[-:]\s*(?:[AM][12]|A1A2|M1M2)$", re.IGNORECASE)
_CONTACT = re.compile(r"([^\W\d_]+'?)\s?\d+(-[^\W\d_]*'?\d+)?")

# The muscles from which motor evoked potentials are customarily recorded, with a side.
_MUSCLE = r"^(?:(?:[lr]|left|right)[ _-]?)?(?:{})(?:[ _-]?(?:[lr]|left|right|dx|sx))?{}$"
# Most formats call every channel EEG. These names say otherwise; the first match counts.
_TYPE_BY_NAME = {
    "seeg": r"^seeg[ _:-]",
    "ecog": r"^ecog[ _:-]",
    "dbs": r"^dbs[ _:-]",
    "eog": r"eog|^eye",
    "ecg": r"e[ck]g",
    "emg": r"emg|^chin|^mep([\W\d_]|$)|(bi|tri)ceps|deltoid|masseter|tibialis|thenar|"
    + _MUSCLE.format("fdi|apb|adm|fpb|fcr|ecr|fcu|ecu|edc|fds", ""),
    "stim": r"^(sti|stim|status|trig|trigger|trg|ttl|events?|markers?|mark)[ _+-]*\d*$",
    "misc": r"^(exg|aux|misc|bip|gsr|eda|erg|ergo|resp|plet|pleth|ppg|temp|temperature|sp?a?o2"
    r"|pulse|photic|acc|accel|gyro|airflow|thorax|abdomen|snore|etco2|mkr|ainp)"
    r"([\W\d_]|$)|^\$|^dc\d\d$",
}
# These are electrodes in some implants, but never among 10-20 names.
_TYPE_BY_NAME_ON_SCALP = {
    "eog": r"^([lr]oc|[hv]eo[lru]?|[lsi]o[12]|e[12]|pg[12])$",
    "emg": _MUSCLE.format("fdi|apb|adm|ta|sol|bb", r"[ _-]?\d?"),
    "misc": r"^(e|z|x\d+(/bp\d)?|dc\d+|na\d+|ibi|bursts|suppr|hr|pr)$",
}


def canonical_name(name: str) -> str:
    """The 10-05 spelling of a scalp electrode's name. Other names are only trimmed.

    >>> [canonical_name(name) for name in ("FP1", "Fp1.", "EEG Fp1-Ref", "T3", "LH 1 ")]
    ['Fp1', 'Fp1', 'Fp1', 'T7', 'LH 1']
    """
    return _scalp_name(name) or name.strip()


def measured_channels(info: mne.Info) -> list[str]:
    """The good EEG, sEEG, ECoG, DBS and CSD channels, sorted by name with 2 before 10."""
    bads = set(info["bads"])
    types = zip(info.ch_names, info.get_channel_types(), strict=True)
    names = [name for name, kind in types if kind in MEASURED_TYPES and name not in bads]
    return sorted(names, key=_natural_order)


@lru_cache(maxsize=8192)
def _natural_order(name: str) -> tuple[list[Any], str]:
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], name


def is_scalp_name(name: str) -> bool:
    return _scalp_name(name) is not None


def placeholders(n_channels: int, first: int = 1) -> list[str]:
    """Names for the channels of a file that has none."""
    return [f"EEG {number:03d}" for number in range(first, first + n_channels)]


def is_placeholder(name: str) -> bool:
    return re.fullmatch(r"EEG \d+", name) is not None


def types_from_words(names: Sequence[str], words: Sequence[str]) -> list[str]:
    """The types that a file's own words stand for, such as EKG or Trigger; EEG by default."""
    types = list(map(_type_from_word, words))
    if odd := [
        f"{n} ({w})" for n, w, kind in zip(names, words, types, strict=True) if w and not kind
    ]:
        notify(f"Channels of an unknown type are judged by their names: {some(odd)}.")
    return [kind or "eeg" for kind in types]


def _type_from_word(word: str) -> str | None:
    word = word.strip().casefold()
    known = {"ieeg": "seeg", "lfp": "seeg", "bio": "misc", "other": "misc"}
    if word in MEASURED_TYPES or word in known:
        return known.get(word, word)
    if word.startswith(("meg", "mag", "grad", "ref_meg")):
        return "misc"
    return _types_from_names([word], _TYPE_BY_NAME).get(word)


def types_by_name(eeg: list[str]) -> dict[str, str]:
    """The other types that their names give to some of the channels that pass for EEG."""
    retyped = _types_from_names(eeg, _TYPE_BY_NAME)
    eeg = [name for name in eeg if name not in retyped]
    extras = _types_from_names(eeg, _TYPE_BY_NAME_ON_SCALP)
    on_scalp = has_scalp_names([name for name in eeg if name not in extras])
    return retyped | extras if on_scalp else retyped


def tell_of_unmeasured(info: mne.Info) -> None:
    """Name the brain channels that a file marks as bad, and electrodes that it types otherwise."""
    types = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    if bads := [name for name in info["bads"] if types[name] in MEASURED_TYPES]:
        notify(f"The file marks these channels as bad: {some(bads, 20)}.")
    others = [n for n, kind in types.items() if kind not in MEASURED_TYPES and is_scalp_name(n)]
    if others:
        notify(f"These have electrodes' names, but are not typed as EEG: {some(others, 20)}.")


def set_passband(info: mne.Info, passbands: Sequence[tuple[float, float]]) -> None:
    """State the band that all measured channels have, given each channel's own in Hz."""
    measured = set(measured_channels(info))
    nyquist = info["sfreq"] / 2
    bands = {
        name: (low if 0 < low < nyquist else 0.0, high if 0 < high < nyquist else nyquist)
        for name, (low, high) in zip(info.ch_names, passbands, strict=bool(passbands))
        if name in measured
    }
    if not bands:
        return
    lows, highs = zip(*bands.values(), strict=True)
    with info._unlock():  # MNE offers no public way to state a filter
        info["highpass"], info["lowpass"] = float(max(lows)), float(min(highs))
    usual = Counter(bands.values()).most_common(1)[0][0]
    if odd := [name for name, band in bands.items() if band != usual]:
        notify(
            f"Some channels were filtered unlike the rest ({some(odd)}); all have "
            f"{max(lows):.3g} to {min(highs):.4g} Hz in common."
        )


def _types_from_names(names: list[str], patterns: dict[str, str]) -> dict[str, str]:
    types: dict[str, str] = {}
    for name in names:
        if _scalp_name(name) and not name.upper().startswith(("SEEG", "ECOG", "DBS")):
            continue
        for kind, pattern in patterns.items():
            if any(re.search(pattern, form, re.IGNORECASE) for form in (name, bare_name(name))):
                types.setdefault(name, kind)
    return types


def has_scalp_names(names: list[str]) -> bool:
    """Whether C3 means the 10-20 position, not the third contact of a bundle or a shaft C."""
    known = [name for name in map(_scalp_name, names) if name]
    contacts = {name: _CONTACT.fullmatch(bare_name(name)) for name in names}
    shafts = Counter(match[1] for match in contacts.values() if match)
    lengths = [shafts[m[1]] for name, m in contacts.items() if m and not _scalp_name(name)]
    only_on_scalp = any(name.endswith("z") or name.startswith("Fp") for name in known)
    if only_on_scalp and 2 * len(known) >= len(names):
        return True
    # Leg1 and Leg2 are no shaft.
    return bool(known) and (not lengths or (max(lengths) < 3 and 2 * len(known) > len(names)))


@lru_cache(maxsize=8192)
def bare_name(name: str) -> str:
    """A name without padding, a type before it or a common reference after it."""
    return _REFERENCE.sub("", without_type(name)).rstrip(". ") or name


def without_type(name: str) -> str:
    return _TYPE_PREFIX.sub("", name.strip()).rstrip(". ")


@lru_cache(maxsize=8192)
def _scalp_name(name: str) -> str | None:
    key = _SCALP_REFERENCE.sub("", bare_name(name)).casefold()
    return _spellings().get(_OLD_NAMES.get(key, key))


@cache
def _spellings() -> dict[str, str]:
    return {name.casefold(): name for name in template()["ch_pos"]}


@cache
def template() -> dict[str, Any]:
    """The 10-05 electrodes and the landmarks, in head coordinates."""
    montage = mne.channels.make_standard_montage(TEMPLATE)
    montage.apply_trans(mne.channels.compute_native_head_t(montage), verbose="error")
    return montage.get_positions()


def is_placed(channel: dict[str, Any]) -> bool:
    x, y, z = channel["loc"][:3].tolist()
    return 0 < x * x + y * y + z * z < np.inf


def add_positions(info: mne.Info, on_scalp: bool) -> None:
    """Give scalp channels the template's positions if they have none, and name those left over."""
    eeg = [info["chs"][row] for row, kind in enumerate(info.get_channel_types()) if kind == "eeg"]
    # Measured and template positions are never mixed: they belong to different heads.
    if on_scalp and not any(map(is_placed, eeg)):
        usual = template()["ch_pos"]
        known = {ch["ch_name"]: usual[ch["ch_name"]] for ch in eeg if ch["ch_name"] in usual}
        set_positions(info, template() | {"ch_pos": known})
    unplaced = [channel["ch_name"] for channel in eeg if not is_placed(channel)]
    # Channels that a file does not name at all have no name to report.
    if not all(map(is_placeholder, unplaced)):
        notify(
            f"No position is known for {len(unplaced)} of {len(eeg)} EEG channels "
            f"({some(unplaced)}); they are measured, but cannot be interpolated or localised."
        )


def place(info: mne.Info, places: Any) -> None:
    """Take a file's positions, channels x 3 in any frame, with 0 or NaN for an unknown one."""
    known = {
        name: position
        for name, kind, position in zip(
            info.ch_names, info.get_channel_types(), places, strict=True
        )
        if kind in set(MEASURED_TYPES) - {"csd"}
        and np.isfinite(position).all()
        and np.any(position)
    }
    if known:
        set_positions(info, {"ch_pos": known, "coord_frame": "head"})


def set_positions(info: mne.Info, positions: dict[str, Any]) -> None:
    """Place the named channels, given `make_dig_montage`'s arguments, and leave the others."""
    others = [
        (ch, ch["loc"].copy()) for ch in info["chs"] if ch["ch_name"] not in positions["ch_pos"]
    ]
    info.set_montage(
        mne.channels.make_dig_montage(**positions), on_missing="ignore", verbose="error"
    )
    for channel, location in others:
        channel["loc"] = location
