"""One way in for recordings of every format."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import mne

from pciml.errors import InputError, notify, some
from pciml.io.faults import reading, telling_of
from pciml.io.limits import check_shape
from pciml.io.recordings import bids, channels, events, trials, units
from pciml.io.recordings.amplifier_tests import mark_tests
from pciml.io.recordings.channels import MEASURED_TYPES
from pciml.io.recordings.electrodes import standardize_channels
from pciml.io.recordings.formats import read_file
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.frames import to_head_frame
from pciml.io.recordings.identity import SIMULATED, hiding_patient
from pciml.io.recordings.locate import require_downloaded
from pciml.io.recordings.request import Request, request_among
from pciml.io.recordings.samples import is_loaded, replace_rows
from pciml.io.recordings.spans import keep_span
from pciml.io.recordings.triggers import decode_triggers

Recording = Any  # MNE's Raw, Epochs or Evoked


def read_recording(
    path: str | Path,
    *,
    condition: str | None = None,
    unit: str | None = None,
    sfreq: float | None = None,
    tmin_ms: float | None = None,
    channel_names: Sequence[str] | str | Path | None = None,
    eeg_channels: Sequence[str] | str | None = None,
    start_ms: float | None = None,
    stop_ms: float | None = None,
    annotation: str | None = None,
) -> Recording:
    """Read a file of any known format as a loaded MNE object, in volts.

    Parameters
    ----------
    path : str or Path
        The recording; of several files that belong together, the header.
    condition : str, optional
        The average, trials or events to keep. Needed where a file holds averages or trials of
        several kinds.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the stored numbers, where the file states none or a wrong one.
    sfreq, tmin_ms : float, optional
        For an array that does not state them: the sampling rate in Hz, and the time of a
        response's first sample.
    channel_names : list of str or Path, optional
        For an array without names: a list, or a text file of them.
    eeg_channels : list of str, optional
        Channels that are EEG, although their names would have them left out.
    start_ms, stop_ms : float, optional
        Of a continuous recording, only what lies between these times from its first sample.
    annotation : str, optional
        Of a continuous recording, only what lies within the annotations of this name. Separate
        parts are set end to end, with joins.

    Returns
    -------
    mne.io.Raw, mne.Epochs or mne.Evoked
        With standard channel names and types, and template positions if the file has none.

    Raises
    ------
    InputError
        With the file's name, the cause and the remedy.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml import read_recording
    >>> np.save("rest.npy", np.random.default_rng(0).normal(0, 10, (3, 2500)))
    >>> raw = read_recording("rest.npy", sfreq=250, unit="uV", channel_names=["FZ", "CZ", "T3"])
    >>> raw.ch_names
    ['Fz', 'Cz', 'T7']
    """
    return open_recording(Path(path), request_among(locals()))


def open_recording(path: Path, request: Request, *, load: bool = True) -> Recording:
    """As `read_recording`. Without ``load``, a Raw's samples stay in their file where they can."""
    given_unit = units.parse_unit(request.unit) if request.unit is not None else None
    with reading(path), telling_of(path):
        require_downloaded(path)
        opened = read_file(path, request)
        inst = opened.inst
        if not is_loaded(inst):
            check_shape(len(inst.ch_names), inst.n_times)
            if load and not request.has_span:
                inst.load_data(verbose="error")
        with hiding_patient(inst.info):
            inst = _finish(opened, path, request, given_unit)
        return inst.load_data(verbose="error") if load and not is_loaded(inst) else inst


def open_object(inst: Recording, request: Request) -> Recording:
    """Give a copy of an MNE object as `open_recording` would give it from a FIF file."""
    given_unit = units.parse_unit(request.unit) if request.unit is not None else None
    inst = _copy(inst, load=False)
    with hiding_patient(inst.info):
        if recording_kind(inst) == "average":
            if inst.kind != "average":
                raise InputError("It is a standard error. Give the average.", "not_a_recording")
            events.choose([inst.comment or ""], request.condition)
        return _finish(Opened(inst, "V"), None, request, given_unit)


def _finish(
    opened: Opened, path: Path | None, request: Request, given_unit: float | None
) -> Recording:
    inst = replace_rows(opened.inst, opened.triggers) if opened.triggers else opened.inst
    stated = opened.units
    stated = [stated] * len(inst.ch_names) if isinstance(stated, str) else stated
    _use_given(inst, request)
    units.retype_other_units(inst, stated, unit_given=request.unit is not None)
    references = dict(zip(inst.ch_names, opened.references, strict=False))
    if path:
        references |= bids.apply_sidecars(inst, path)
    inst = keep_span(_standardized(inst, request.eeg_channels or (), references), request)
    types = inst.get_channel_types()
    if not set(types).intersection(MEASURED_TYPES):
        raise InputError(
            f"It has no EEG or intracranial channel, only {some(sorted(set(types)))}. "
            "Export the EEG, correct the channel types, or give an unknown unit with --unit.",
            "no_channels",
        )
    channels.tell_of_unmeasured(inst.info)
    channels.set_passband(inst.info, opened.passbands)
    if recording_kind(inst) == "epochs" and not opened.chosen:
        inst = trials.keep_trials(inst, request.condition)
    elif recording_kind(inst) == "continuous" and not opened.chosen and request.condition:
        inst = events.keep_events(inst, request.condition)
    units.to_volts(inst, stated, given_unit)
    return inst


def _use_given(inst: Recording, request: Request) -> None:
    """Name unnamed channels as asked, and say where the file's own word counts instead."""
    names, sfreq = request.channel_names, inst.info["sfreq"]
    if names and all(map(channels.is_placeholder, inst.ch_names)):
        if len(names) != len(inst.ch_names):
            raise InputError(
                f"It has {len(inst.ch_names)} channels, and --channel-names gives {len(names)}.",
                "bad_array",
            )
        inst.rename_channels(dict(zip(inst.ch_names, names, strict=True)), verbose="error")
    differs = {
        "channel names": names and list(names) != inst.ch_names,
        "sampling rate": request.sfreq and abs(request.sfreq / sfreq - 1) > 1e-4,
        "start": request.tmin_ms is not None
        and abs(request.tmin_ms / 1000 - inst.times[0]) * sfreq > 0.5,
    }
    if own := [what for what, differing in differs.items() if differing]:
        notify(f"The file's own {' and '.join(own)} counted, not what was given.")


def standardize(inst: Recording, *, load: bool = True) -> Recording:
    """A copy with the names, types, positions and joins that `read_recording` gives.

    Without ``load``, a Raw that is not loaded stays so.
    """
    inst = _copy(inst, load)
    with hiding_patient(inst.info):
        return _standardized(inst)


def _copy(inst: Recording, load: bool) -> Recording:
    load = recording_kind(inst) != "continuous" or load
    inst = inst.copy()
    if load and not is_loaded(inst):
        with mne.use_log_level("error"):
            inst.load_data()
    return inst


def _standardized(
    inst: Recording, eeg_channels: Sequence[str] = (), references: Mapping[str, str] | None = None
) -> Recording:
    """Standardize ``inst`` in place. The result may be another object."""
    _apply_projectors(inst)
    inst = standardize_channels(inst, eeg_channels, references)
    to_head_frame(inst.info)
    if recording_kind(inst) != "continuous":
        return inst
    events.name_joins(inst)
    mark_tests(inst)
    events.mark_fields(inst)
    return decode_triggers(inst)


def _apply_projectors(inst: Recording) -> None:
    """Apply pending projectors now, since MNE would do so at some steps and not at others."""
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


def is_mne_object(given: Any) -> bool:
    return isinstance(given, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked)


def recording_kind(inst: Recording) -> Literal["continuous", "epochs", "average"]:
    """Tell continuous data, single trials and their average apart.

    Parameters
    ----------
    inst : mne.io.Raw, mne.Epochs or mne.Evoked
        The recording.

    Returns
    -------
    {"continuous", "epochs", "average"}

    Examples
    --------
    >>> from pciml.io import recording_kind
    >>> from pciml.simulation import plan_cohort, true_response
    >>> recording_kind(true_response(plan_cohort(1)[0]))
    'average'
    """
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
    """Tell whether a recording is marked as simulated, as all of `pciml.simulation` are.

    Parameters
    ----------
    inst : mne.io.Raw, mne.Epochs or mne.Evoked
        The recording. The mark is in ``inst.info["description"]``.

    Returns
    -------
    bool

    Examples
    --------
    >>> from pciml.io import is_simulated
    >>> from pciml.simulation import plan_cohort, true_response
    >>> is_simulated(true_response(plan_cohort(1)[0]))
    True
    """
    return SIMULATED in (inst.info["description"] or "")
