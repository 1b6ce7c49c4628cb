"""Settling which channels are EEG, what they are called, and what they were recorded against."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

import mne

from pciml.errors import notify, some
from pciml.io.recordings import channels
from pciml.io.recordings.channels import MEASURED_TYPES, bare_name, canonical_name, is_scalp_name
from pciml.io.recordings.references import Derivation, common_reference, derivations, split_label
from pciml.io.recordings.samples import edit_samples

# What the new names no longer tell is kept in the description, which FIF files and copies keep.
_PREFIX = "channels read by pciml: "
# Scalp electrodes that the 10-05 template lacks, and those beside one of its own, such as C3'.
_BEYOND_TEMPLATE = re.compile(r"(t|cb|sp|zy)[12]|[a-z]+[\dz]['\"]+", re.IGNORECASE)


def standardize_channels(
    inst: Any, eeg_channels: Collection[str] = (), stated: Mapping[str, str] | None = None
) -> Any:
    """Correct the types, names and reference, and add template positions if there are none.

    ``eeg_channels`` are EEG whatever their names say. ``stated`` has a header's references.
    It works in place, but the result may be another object.
    """
    wanted = {bare_name(name).casefold() for name in (*eeg_channels, *_noted(inst.info, "eeg"))}
    asked = [name for name in inst.ch_names if bare_name(name).casefold() in wanted]
    _retype(inst, {name: "eeg" for name in _of_type(inst, "misc") if name in asked})
    eeg = _of_type(inst, "eeg")
    derived = derivations(eeg, stated or {})
    if any(name in derived and _has_odd_suffix(name) for name in asked):
        derived = {}  # as in a model that was trained on channels called Fp1-CPz
    stems = {name: derived[name].electrode if name in derived else name for name in eeg}
    by_stem = channels.types_by_name(list(stems.values()))
    retyped = channels.types_by_name(eeg) | {
        n: by_stem[s] for n, s in stems.items() if s in by_stem
    }
    retyped = {name: kind for name, kind in retyped.items() if name not in asked}
    if others := [f"{n} ({kind})" for n, kind in retyped.items() if kind not in MEASURED_TYPES]:
        notify(f"By their names, these are no EEG and are not measured: {some(others, 20)}.")
    # A trigger line has no unit of voltage, which makes it "misc" to some readers.
    unitless = channels.types_by_name(_of_type(inst, "misc"))
    _retype(inst, retyped | {name: kind for name, kind in unitless.items() if kind == "stim"})

    eeg = _of_type(inst, "eeg")
    on_scalp = channels.has_scalp_names([stems[name] for name in eeg if name not in asked] or eeg)
    _leave_out_strays(inst, {name: stems[name] for name in eeg}, asked)
    derived = {
        name: derived[name] for name in _of_type(inst, "eeg") if on_scalp and name in derived
    }
    if not references_of(inst.info):
        inst = _settle_reference(inst, derived, asked)
    if len(mixed := references_of(inst.info)) > 1:
        notify(
            f"The channels have a mixed reference ({some(mixed)}), which no channel of the file "
            "can undo, nor can an average reference. Compare it only with recordings made so."
        )
    own = _rename(inst, derived, on_scalp)
    if asked:
        _note(inst.info, "eeg", [own.get(name, name) for name in asked])
    channels.add_positions(inst.info, on_scalp)
    return inst


def _of_type(inst: Any, *kinds: str) -> list[str]:
    types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    return [name for name, kind in types if kind in kinds]


def _retype(inst: Any, types: dict[str, str]) -> None:
    if types:
        inst.set_channel_types(types, on_unit_change="ignore", verbose="error")


def _has_odd_suffix(label: str) -> bool:
    return is_scalp_name(split_label(label).electrode) and not is_scalp_name(label)


def _electrode_in(label: str) -> str | None:
    """Find the scalp electrode that a label names: alone, in a bipolar pair, or with a number."""
    first, rest, *_ = *re.split(r"[\s_:/-]+", bare_name(label), maxsplit=1), ""
    named = is_scalp_name(first) or _BEYOND_TEMPLATE.fullmatch(first)
    return first if named and (not rest or is_scalp_name(rest) or re.search(r"\d", rest)) else None


def _leave_out_strays(inst: Any, stems: dict[str, str], asked: list[str]) -> None:
    """Where most channels have an electrode's name or a position, retype those with neither."""
    electrodes = {name: _electrode_in(stem) for name, stem in stems.items()}
    on_scalp = channels.has_scalp_names([electrodes[name] or stems[name] for name in stems])
    placed = {channel["ch_name"] for channel in inst.info["chs"] if channels.is_placed(channel)}
    unknown = [name for name in stems if name not in placed and not (on_scalp and electrodes[name])]
    strays = [name for name in unknown if name not in asked]
    if strays and 2 * len(unknown) < len(stems) and not all(map(channels.is_placeholder, stems)):
        _retype(inst, dict.fromkeys(strays, "misc"))
        notify(
            f"With no position and no electrode's name, these are not measured: {some(strays, 20)}."
            " Name any that are EEG with --eeg-channels."
        )


def _settle_reference(inst: Any, derived: dict[str, Derivation], asked: list[str]) -> Any:
    """Note the channels' references, and undo a mixed one if some channels link its parts."""
    used = sorted({each.reference for each in derived.values()} - {""})
    rows = {inst.ch_names.index(name): each for name, each in derived.items()}
    bad_rows = [inst.ch_names.index(name) for name in inst.info["bads"]]
    # After a change of reference in MNE, the labels no longer tell what links the channels.
    as_labelled = len(used) > 1 and not inst.info["custom_ref_applied"]
    if as_labelled and (undo := common_reference(rows, bad_rows, len(inst.ch_names))):
        inst = edit_samples(inst, undo)
        common = undo.reference or "the amplifier's own"
        notify(f"The channels had a mixed reference ({some(used)}), and all now have {common}.")
        used = [common]
        # An electrode that was recorded against two references now has two equal channels.
        electrodes = [canonical_name(each.electrode) for each in derived.values()]
        twins = [name for at, name in enumerate(derived) if electrodes[at] in electrodes[:at]]
        _retype(inst, {name: "misc" for name in twins if name not in asked})
    if used:
        _note(inst.info, "references", used)
    return inst


def _rename(inst: Any, derived: dict[str, Derivation], on_scalp: bool) -> dict[str, str]:
    scalp, renamed = set(_of_type(inst, "eeg", "csd") if on_scalp else ()), {}
    for name in _of_type(inst, *MEASURED_TYPES):
        stem = derived[name].electrode if name in derived else name
        renamed[name] = (
            canonical_name(stem) if name in scalp and is_scalp_name(stem) else bare_name(name)
        )
    # Where two channels would share a name, as T3 and T7 would, both keep their own.
    wanted = [renamed.get(name, name) for name in inst.ch_names]
    renamed = {old: new for old, new in renamed.items() if old != new and wanted.count(new) == 1}
    if renamed:
        inst.rename_channels(renamed, verbose="error")
    return renamed


def references_of(info: mne.Info) -> list[str]:
    """List what a standardised recording's file named as its reference: several if it is mixed."""
    return _noted(info, "references")


def without_reference(label: str, info: mne.Info) -> str:
    """Give the name that a label such as Fp1-CPz has now, in a recording made against CPz."""
    electrode, suffix = split_label(label)
    known = suffix in references_of(info) and is_scalp_name(electrode)
    return canonical_name(electrode) if known and label not in info.ch_names else label


def copy_channel_notes(source: mne.Info, target: mne.Info) -> None:
    """Carry the references, and the user's word on what is EEG, over to another Info."""
    for key in ("references", "eeg"):
        if names := _noted(source, key):
            _note(target, key, names)


def _noted(info: mne.Info, key: str) -> list[str]:
    text = (info["description"] or "").rpartition(f"{_PREFIX}{key} ")
    return json.JSONDecoder().raw_decode(text[2])[0] if text[1] else []


def _note(info: mne.Info, key: str, names: list[str]) -> None:
    if names != _noted(info, key):
        lines = [info["description"], f"{_PREFIX}{key} {json.dumps(names)}"]
        info["description"] = "\n".join(filter(None, lines))
