"""A BIDS folder as a cohort table."""

from pathlib import Path

from pciml.errors import InputError, notify
from pciml.io.faults import some
from pciml.io.recordings.bids import RECORDING, entities_of, read_records
from pciml.io.recordings.locate import find_recordings
from pciml.io.tables.rows import Row, Table, TableOptions
from pciml.io.text import fold

PARTICIPANTS = "participants.tsv"


def is_root(folder: Path) -> bool:
    described = any(
        (folder / name).is_file() for name in ("dataset_description.json", PARTICIPANTS)
    )
    return described and bool(_data_folders(folder))


def _data_folders(root: Path) -> list[Path]:
    patterns = ("sub-*/eeg", "sub-*/ieeg", "sub-*/ses-*/eeg", "sub-*/ses-*/ieeg")
    return sorted(folder for pattern in patterns for folder in root.glob(pattern))


def cohort_table(root: Path, options: TableOptions) -> Table:
    """One row for each EEG or iEEG recording, with what the participants and sessions files say."""
    if not is_root(root):
        raise InputError(
            "It is a folder, but not a BIDS folder with EEG or iEEG. Give a cohort table with "
            "a subject and a file column.",
            "bad_table",
        )
    participants = _rows_by_key(root / PARTICIPANTS, "participant_id", "sub-", options)
    records, unlisted = [], []
    for path in [path for folder in _data_folders(root) for path in find_recordings(folder)]:
        if not RECORDING.fullmatch(path.name):
            continue
        entities = entities_of(path)
        subject = f"sub-{entities['sub']}"
        if participants and fold(subject) not in participants and subject not in unlisted:
            unlisted.append(subject)
        sessions = _rows_by_key(
            root / subject / f"{subject}_sessions.tsv", "session_id", "ses-", options
        )
        own = {"subject": subject, "file": path.relative_to(root).as_posix()}
        named = {"session": "ses", "task": "task", "acquisition": "acq", "run": "run"}
        records.append(
            own
            | {column: entities[key] for column, key in named.items() if key in entities}
            | participants.get(fold(subject), {})
            | sessions.get(fold(f"ses-{entities.get('ses')}"), {})
            | own
        )
    if not records:
        raise InputError("It holds no file named sub-*_eeg.* or sub-*_ieeg.*.", "bad_table")
    if unlisted:
        notify(f"{PARTICIPANTS} does not list {some(unlisted)}, whose recordings have no labels.")
    recorded = {fold(record["subject"]) for record in records}
    if without := [subject for subject in participants if subject not in recorded]:
        notify(f"{PARTICIPANTS} lists subjects without an EEG recording: {some(without)}.")
    header = list(dict.fromkeys(column for record in records for column in record))
    rows: list[Row] = [
        (number, [record.get(column, "") for column in header])
        for number, record in enumerate(records, start=1)
    ]
    return Table(header, rows, "\t")


def _rows_by_key(
    path: Path, key: str, prefix: str, options: TableOptions
) -> dict[str, dict[str, str]]:
    rows: dict[str, dict[str, str]] = {}
    for record in read_records(path, key, options) if path.is_file() else []:
        label = prefix + fold(record.pop(key)).removeprefix(prefix)
        if rows.setdefault(label, record) != record:
            raise InputError(f"{path.name} has differing rows for {label}. Keep one.", "bad_table")
    return rows
