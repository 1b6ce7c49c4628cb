"""A BIDS folder, raw or a pipeline's derivatives, as a cohort table."""

import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from pciml.errors import InputError, collect_notices, notify, some
from pciml.io.drives import in_order, offloaded, offloaded_in
from pciml.io.recordings.bids import DERIVED, RECORDING, entities_of
from pciml.io.recordings.locate import find_recordings
from pciml.io.tables.records import read_records
from pciml.io.tables.rows import Row, Table, TableOptions
from pciml.io.text import fold

PARTICIPANTS = "participants.tsv"
#: The columns that a file's name gives, by their keys in it.
ENTITIES = {
    "ses": "session",
    "task": "task",
    "acq": "acquisition",
    "run": "run",
    "proc": "processing",
    "desc": "description",
}
STAGE = ("processing", "description", "suffix")  # what tells versions of one recording apart
Records = dict[str, dict[str, str]]


def is_root(folder: Path) -> bool:
    described = any(
        (folder / name).is_file() for name in ("dataset_description.json", PARTICIPANTS)
    )
    return described and bool(_data_folders(folder))


def _data_folders(root: Path) -> list[Path]:
    patterns = ("sub-*/eeg", "sub-*/ieeg", "sub-*/ses-*/eeg", "sub-*/ses-*/ieeg")
    return sorted((folder for pattern in patterns for folder in root.glob(pattern)), key=in_order)


def _require_whole(root: Path) -> None:
    """Refuse a tree with a folder or table that cannot be read, as its rows would go unmissed."""
    for folder in [root, *root.glob("sub-*/"), *root.glob("sub-*/ses-*/"), *_data_folders(root)]:
        try:
            next(folder.iterdir(), None)
        except OSError as error:
            message = f"{folder} cannot be read ({error.strerror}). Check its permissions."
            raise InputError(message, "unreadable") from error
        for path in offloaded_in(folder):
            if re.fullmatch(r"(sub|ses)-\w+|i?eeg|.*(participants|sessions|scans)\.tsv", path.name):
                raise offloaded(path)


def cohort_table(root: Path, options: TableOptions) -> Table:
    """One row for each EEG or iEEG recording, with what the folder's tables say of it."""
    if not is_root(root):
        raise InputError(
            "It is a folder, but not a BIDS folder with EEG or iEEG. Give a cohort table with "
            "a subject and a file column.",
            "bad_table",
        )
    _require_whole(root)
    paths = _recordings(root)
    # A pipeline seldom copies the tables, which then lie in the data set that it belongs to.
    parent = next((up.parent for up in [root, root.parent] if up.name == "derivatives"), root)
    tables = root if (root / PARTICIPANTS).is_file() else parent
    subjects = [f"sub-{entities_of(path)['sub']}" for path in paths]
    participants = _participants(tables / PARTICIPANTS, subjects, options)
    records = []
    for path, subject in zip(paths, subjects, strict=True):
        entities, file = entities_of(path), path.relative_to(root).as_posix()
        sessions = tables / subject / f"{subject}_sessions.tsv"
        own = {"subject": subject, "file": file}
        own |= {column: entities[key] for key, column in ENTITIES.items() if key in entities}
        if derived := DERIVED.fullmatch(path.name):
            own["suffix"] = derived["kind"]
        records.append(
            own
            | participants.get(fold(subject), {})
            | _rows_by_key(sessions, "session_id", "ses-", options).get(
                fold(f"ses-{entities.get('ses')}"), {}
            )
            | _scan(path, options)
            | {"subject": subject, "file": file}
        )
    header = list(dict.fromkeys(column for record in records for column in record))
    rows: list[Row] = [
        (number, [record.get(column, "") for column in header])
        for number, record in enumerate(records, start=1)
    ]
    return Table(header, rows, "\t")


def _recordings(root: Path) -> list[Path]:
    paths, others = [], []
    for folder in _data_folders(root):
        with collect_notices():  # of sidecars without a recording, as a partial download has
            found = find_recordings(folder)
        own = [p for p in found if RECORDING.fullmatch(p.name) or DERIVED.fullmatch(p.name)]
        # Beside the raw recordings, others are someone's working copies.
        own = (
            own if _is_derivative(root) else [p for p in own if RECORDING.fullmatch(p.name)] or own
        )
        stems = {path.name.partition(".")[0] for path in own}
        others += [
            path.name
            for path in sorted(folder.glob("[!.]*"))
            if path.name.partition(".")[0] not in stems
            and path.suffix not in (".tsv", ".json", ".html", ".png")
        ]
        paths += own
    if others:
        notify(
            f"Passed over in {root.name}, as no recordings with a BIDS name: {some(others, 20)}."
        )
    if not paths:
        raise InputError(
            "It holds no recording named sub-*_eeg.*, _ieeg.*, _epo.*, _ave.* or _raw.*. If it was "
            "downloaded, fetch the signals too.",
            "bad_table",
        )
    for path in paths:
        folder_name = path.relative_to(root).parts[0]
        if fold(folder_name) != fold(f"sub-{entities_of(path)['sub']}"):
            raise InputError(
                f"{path.name} lies in the folder of {folder_name}, so it is unclear whose it is. "
                "Move or rename it.",
                "bad_table",
            )
    return paths


def _is_derivative(root: Path) -> bool:
    description = root / "dataset_description.json"
    stated = description.is_file() and b'"derivative"' in description.read_bytes()
    return stated or "derivatives" in (root.name, root.parent.name)


def doubt_versions(paths: Collection[str]) -> None:
    """Warn of files that look like stages of one recording, and would pass for repeats."""
    stages = re.compile(r"_(proc|desc)-[^_]*|(_i?eeg)?[_-][^_-]*$")
    counts = Counter(stages.sub("", path) for path in paths)
    if repeated := [name for name, count in counts.items() if count > 1]:
        versions = [Path(path).name for path in paths if stages.sub("", path) == repeated[0]]
        notify(
            f"{len(repeated)} recordings are there in several versions, each with its own row, as "
            f"{some(versions, 4)}. Choose with --where on {', '.join(STAGE)}."
        )


def _participants(path: Path, subjects: list[str], options: TableOptions) -> Records:
    """Match the participants' rows to the folders, and name whoever is missing from either."""
    listed = _rows_by_key(path, "participant_id", "sub-", options)
    if not listed:
        return {}
    recorded = {fold(subject): subject for subject in subjects}
    if pairs := _respelt(listed, recorded):
        notify(
            f"{PARTICIPANTS} and the folders spell subjects differently. Check these matches: "
            f"{some([f'{code} is {recorded[folder]}' for code, folder in pairs.items()], 30)}."
        )
        listed = {pairs.get(code, code): row for code, row in listed.items()}
    without = [code for code in listed if code not in recorded]
    if unlisted := [subject for code, subject in recorded.items() if code not in listed]:
        remedy = " If it has them under another code, correct that." if without else ""
        notify(
            f"{PARTICIPANTS} does not list {some(unlisted)}, whose recordings have no "
            f"labels.{remedy}"
        )
    if without:
        notify(f"{PARTICIPANTS} lists subjects without an EEG recording: {some(without)}.")
    return listed


def _respelt(listed: Collection[str], recorded: Collection[str]) -> dict[str, str]:
    """Match each listed code to the one folder that it can mean, or else to none.

    Punctuation and leading zeros may differ. So may letters that every listed code starts with,
    if the folders are bare numbers, or the reverse.
    """
    sides = [
        {code: re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", code[4:]) for code in codes}
        for codes in (listed, recorded)
    ]
    prefixes = [{re.sub(r"\d+$", "", key) for key in side.values()} for side in sides]
    if all(len(each) == 1 for each in prefixes) and {""} in prefixes:
        sides = [{code: re.sub(r"^\D+", "", key) for code, key in side.items()} for side in sides]
    codes, folders = (
        {key: code for code, key in side.items() if counts[key] == 1}
        for side in sides
        for counts in [Counter(side.values())]
    )
    return {code: folders[key] for key, code in codes.items() if folders.get(key, code) != code}


def _scan(path: Path, options: TableOptions) -> dict[str, str]:
    """The recording's row in a scans file, without its date."""
    for table in path.parents[1].glob("sub-*_scans.tsv"):
        try:
            rows = _rows_by_key(table, "filename", "", options)
        except InputError as error:
            notify(f"{error} Its columns are left out.")
            continue
        row = rows.get(fold(f"{path.parent.name}/{path.name}"), {})
        return {column: text for column, text in row.items() if column != "acq_time"}
    return {}


def _rows_by_key(path: Path, key: str, prefix: str, options: TableOptions) -> Records:
    rows: Records = {}
    for record in read_records(path, key, options) if path.is_file() else []:
        label = prefix + fold(record.pop(key)).removeprefix(prefix)
        if rows.setdefault(label, record) != record:
            raise InputError(f"{path.name} has differing rows for {label}. Keep one.", "bad_table")
    return rows
