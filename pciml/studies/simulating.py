"""`pciml simulate`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pciml import io
from pciml.errors import InputError
from pciml.settings import validate_settings
from pciml.simulation import Patient, at_visit, cohort_table, plan_cohort, simulate_recording
from pciml.studies import resolve
from pciml.studies.options import SimulateOptions
from pciml.studies.result import Result, with_notebook_progress

ENDINGS = {"epochs": "-epo.fif", "average": "-ave.fif", "raw": "_raw.fif"}
FIRST_DAY, DAYS_APART = pd.Timestamp("2026-01-12"), 28
# Every so many patients, one recovers by this much severity from visit to visit.
ONE_IN, RECOVERY = 4, 0.2


class Planned(NamedTuple):
    """A recording to simulate. Its ``visit`` is 0 and its ``site`` "" in a table without them."""

    patient: Patient
    visit: int = 0
    site: str = ""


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
        planned = []
        for number, patient in enumerate(patients):
            returns = given.returning is None or number < given.returning
            recovers = patient.diagnosis != "healthy" and number % ONE_IN == 2
            n_visits = (given.visits if returns else 1) if given.visits else 0
            planned += plan_visits(patient, n_visits, given.sites, RECOVERY * recovers)
        table = write_recordings(scratch, planned, given)
        io.write_csv(scratch / cohort_file.name, table)
    return Result(table, summary=[f"A simulated cohort of {len(patients)}: {cohort_file}"])


def plan_visits(
    patient: Patient, n_visits: int, sites: Sequence[str], recovery: float
) -> list[Planned]:
    """Plan a recording for each visit and site. ``recovery`` is from one visit to the next."""
    days = {n + 1: at_visit(patient, n, n * recovery) for n in range(n_visits)} or {0: patient}
    return [Planned(days[n], n, site) for n in days for site in dict.fromkeys(sites or [""])]


def write_recordings(
    folder: Path, planned: Sequence[Planned], given: SimulateOptions
) -> pd.DataFrame:
    """Simulate and save the recordings, and give their cohort table."""
    task = partial(_save, folder.absolute(), given.kind, given.pulses, given.sfreq)
    table = cohort_table(each.patient for each in planned)
    table.insert(1, "file", list(resolve.workers(given).map(task, planned, "Simulating")))
    if planned[0].site:
        table.insert(2, "coil_site", [each.site for each in planned])
    if planned[0].visit:
        days = [FIRST_DAY + pd.Timedelta(days=DAYS_APART * (each.visit - 1)) for each in planned]
        table.insert(2, "date", [f"{day:%Y-%m-%d}" for day in days])
        table.insert(2, "visit", [each.visit for each in planned])
    return table


def _save(
    folder: Path, kind: str, n_trials: int | None, sfreq: float | None, planned: Planned
) -> str:
    patient, visit, site = planned
    name = (
        "_".join(filter(None, [patient.subject, f"visit{visit}" * bool(visit), site]))
        + ENDINGS[kind]
    )
    # Each site has noise of its own.
    recording = simulate_recording(
        patient,
        kind=kind,
        n_trials=n_trials,
        sfreq=sfreq,
        stimulation_site=site or "F3",
        random_state=int.from_bytes(site.encode()),
    )
    recording.save(folder / name, verbose="error")
    return name
