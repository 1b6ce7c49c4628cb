"""One way in for recordings of every format."""

from pathlib import Path
from typing import Any, Literal

import mne

from pciml.errors import InputError, notify
from pciml.io.faults import reading, some
from pciml.io.recordings import bids, events
from pciml.io.recordings.channels import MEASURED_TYPES, standardize_channels
from pciml.io.recordings.formats import read_file
from pciml.io.recordings.units import parse_unit, to_volts

Recording = Any  # MNE's Raw, Epochs or Evoked

SIMULATED = "Simulated by pciml: not a recording of a person"


def read_recording(
    path: str | Path, *, condition: str | None = None, unit: str | None = None
) -> Recording:
    """Read a file of any known format as a loaded MNE Raw, Epochs or Evoked, in volts.

    Parameters
    ----------
    path
        The recording; of several files that belong together, the header.
    condition
        The average, trials or events to keep. Needed where a file holds averages or trials of
        several kinds.
    unit
        "V", "mV", "uV" or "nV": the unit of the stored numbers, where the file states none or a
        wrong one.

    Raises
    ------
    InputError
        With the file's name, the cause and the remedy.
    """
    path = Path(path)
    given_unit = None if unit is None else parse_unit(unit)
    with reading(path):
        inst, stated_unit = read_file(path, None if condition is None else str(condition))
        bids.apply_sidecars(inst, path)
        _standardize_in_place(inst)
        types = inst.get_channel_types()
        if not set(types).intersection(MEASURED_TYPES):
            raise InputError(
                f"It has no EEG or intracranial channel, only {some(sorted(set(types)))}. "
                "Export the EEG, or correct the channel types.",
                "no_channels",
            )
        if condition is not None and recording_kind(inst) == "continuous":
            events.keep_events(inst, str(condition))
        to_volts(inst, stated=stated_unit, given=given_unit, name=path.name)
    return inst


def standardize(inst: Recording) -> Recording:
    """A loaded copy with the names, types, positions and joins that `read_recording` gives."""
    kind = recording_kind(inst)
    inst = inst.copy()
    if kind != "average" and not inst.preload:
        with mne.use_log_level("error"):
            inst.load_data()
    _standardize_in_place(inst)
    return inst


def _standardize_in_place(inst: Recording) -> None:
    _apply_projectors(inst)
    standardize_channels(inst)
    if recording_kind(inst) == "continuous":
        events.name_joins(inst)


def _apply_projectors(inst: Recording) -> None:
    """MNE applies pending projectors at some steps and not at others; here it happens once."""
    pending = [projector for projector in inst.info["projs"] if not projector["active"]]
    if not pending:
        return
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    felt = [
        projector["desc"]
        for projector in pending
        if any(types.get(name) in MEASURED_TYPES for name in projector["data"]["col_names"])
    ]
    inst.apply_proj(verbose="error")
    if felt:
        notify(f"The projectors stored with the recording were applied: {some(felt)}.")


def recording_kind(inst: Recording) -> Literal["continuous", "epochs", "average"]:
    """Whether an MNE object is continuous data, single trials or their average."""
    if isinstance(inst, mne.io.BaseRaw):
        return "continuous"
    if isinstance(inst, mne.BaseEpochs):
        return "epochs"
    if isinstance(inst, mne.Evoked):
        return "average"
    raise InputError(
        f"A recording is an MNE Raw, Epochs or Evoked; got {type(inst).__name__}.",
        "not_a_recording",
    )


def is_simulated(inst: Recording) -> bool:
    """Whether a recording carries the `SIMULATED` marker."""
    return SIMULATED in (inst.info["description"] or "")
