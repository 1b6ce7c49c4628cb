"""`pciml simulate`."""

from functools import partial
from pathlib import Path
from typing import Any

from pciml import io
from pciml.errors import InputError
from pciml.settings import validate_settings
from pciml.simulation import Patient, cohort_table, plan_cohort, simulate_recording
from pciml.studies import resolve
from pciml.studies.options import SimulateOptions
from pciml.studies.result import Result, with_notebook_progress

ENDINGS = {"epochs": "-epo.fif", "average": "-ave.fif", "raw": "_raw.fif"}


@with_notebook_progress
def simulate(**options: Any) -> Result:
    """Write simulated TMS-EEG recordings of healthy, MCS and UWS people, and their cohort.csv.

    Parameters
    ----------
    **options
        The flags of ``pciml simulate --help``, with underscores. ``out`` is needed.

    Returns
    -------
    Result
        Its ``table`` is the cohort.

    Examples
    --------
    >>> from pciml import studies
    >>> studies.simulate(patients=2, kind="average", out="cohort").table["file"].tolist()
    ['sim001-ave.fif', 'sim002-ave.fif']
    """
    given = validate_settings(SimulateOptions, options, source="simulate")
    cohort_file = given.out / "cohort.csv"
    if cohort_file.is_file() and b",simulated" not in cohort_file.read_bytes().partition(b"\n")[0]:
        raise InputError(
            f"{cohort_file} is not a simulated cohort, and would be overwritten. Choose another "
            "--out.",
            "would_overwrite",
        )
    io.make_folder(given.out)
    patients = plan_cohort(given.patients, random_state=given.seed)
    experiment = io.Experiment("simulate", given)
    with (
        io.open_results(given.out) as folder,
        folder.storing(experiment, last=cohort_file.name) as scratch,
    ):
        task = partial(_save, scratch.absolute(), given.kind, given.pulses, given.sfreq)
        table = cohort_table(patients)
        table.insert(1, "file", list(resolve.workers(given).map(task, patients, "Simulating")))
        io.write_csv(scratch / cohort_file.name, table)
    return Result(table, summary=[f"A simulated cohort of {len(table)}: {cohort_file}"])


def write_recording(
    folder: Path, kind: str, n_trials: int | None, sfreq: float | None, patient: Patient
) -> Path:
    with io.new_result(folder) as scratch:
        return folder / _save(scratch, kind, n_trials, sfreq, patient)


def _save(
    folder: Path, kind: str, n_trials: int | None, sfreq: float | None, patient: Patient
) -> str:
    name = f"{patient.subject}{ENDINGS[kind]}"
    recording = simulate_recording(patient, kind=kind, n_trials=n_trials, sfreq=sfreq)
    recording.save(folder / name, verbose="error")
    return name
