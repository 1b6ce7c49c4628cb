"""`pciml demo`."""

from collections.abc import Callable
from typing import Any

from pciml import io
from pciml.errors import collect_notices, notify
from pciml.settings import validate_settings
from pciml.simulation import plan_cohort
from pciml.studies.options import DemoOptions, SimulateOptions
from pciml.studies.predicting import predict
from pciml.studies.result import Result
from pciml.studies.simulating import RECOVERY, plan_visits, simulate, write_recordings
from pciml.studies.training import train

N_PATIENTS = 70
FIRST_SEVERITY = 0.8
SITES = ("F3", "C3", "P3")


def demo(**options: Any) -> Result:
    """Simulate a cohort, train diagnosis and prognosis, and follow a new patient over three visits.

    Parameters
    ----------
    **options
        The flags of ``pciml demo --help``.

    Returns
    -------
    Result
        Its ``table`` has the new patient's visits, and its ``summary`` names the pages to open.

    Examples
    --------
    >>> from pciml import studies
    >>> result = studies.demo(out="pciml-demo")  # doctest: +SKIP
    """
    given = validate_settings(DemoOptions, options, source="demo")
    out, shared = given.out, {"jobs": given.jobs, "cache": given.out / "cache"}
    # A quarter come back, from whom the model learns how much an unchanged patient varies.
    size = {"patients": N_PATIENTS, "visits": 2, "returning": N_PATIENTS // 4}
    simulate(out=out / "cohort", seed=given.seed, jobs=given.jobs, **size)
    cohort, learning = (
        out / "cohort" / "cohort.csv",
        shared | {"seed": given.seed, "features": "tms"},
    )
    diagnosis = _noting(
        "Diagnosis model",
        train,
        cohort,
        target="diagnosis",
        positive="MCS",
        negative="UWS",
        out=out / "diagnosis",
        **learning,
    )
    # The baseline diagnosis predicts outcome by itself, so a prognosis is shown beside it.
    prognosis = _noting(
        "Prognosis model",
        train,
        cohort,
        target="outcome",
        positive="good",
        clinical="diagnosis",
        where="visit=1",
        out=out / "prognosis",
        **learning,
    )

    later = plan_cohort(N_PATIENTS + 10, random_state=given.seed)[N_PATIENTS:]
    # One who is badly injured, and whose cortex still answers, has a course to show.
    answering = (patient for patient in later if patient.brain.excitability)
    newcomer = min(answering, key=lambda patient: abs(patient.severity - FIRST_SEVERITY))
    folder, planned = out / "new-patient", plan_visits(newcomer, 3, SITES, RECOVERY)
    with io.new_result(folder) as scratch:
        table = write_recordings(scratch, planned, SimulateOptions(out=folder, jobs=given.jobs))
        io.write_csv(scratch / "ward.csv", table)
    verdict = _noting(
        "Diagnosis of the new patient",
        predict,
        out / "diagnosis",
        folder / "ward.csv",
        show="crs_r",
        out=folder,
        **shared,
    )
    summary = [
        "All of this is simulated: it shows the software at work and is no clinical evidence.",
        *diagnosis.summary[:2],
        *prognosis.summary[:2],
        f"The new patient, {newcomer.subject}, was simulated to recover over three visits.",
        *verdict.summary,
        *prognosis.summary[3:],
        "For your own TMS-EEG, use --recipe tms on raw files, and --features tms as here.",
    ]
    shown = verdict.visits[
        ["visit", "prediction", "stratum", "site", "changed", "status", "flags", "simulated"]
    ]
    return Result(shown, diagnosis.n_failed + prognosis.n_failed, summary)


def _noting(about: str, verb: Callable[..., Result], *inputs: Any, **options: Any) -> Result:
    """Run a verb, and begin each of its notes with what it is about."""
    with collect_notices() as notices:
        result = verb(*inputs, **options)
    for notice in notices:
        notify(f"{about}: {notice}")
    return result
