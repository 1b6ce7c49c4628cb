"""Who is in a simulated cohort: a hidden severity, and the clinic's noisy readings of it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from pciml.measures import whole
from pciml.released import public
from pciml.simulation.brain import Brain

# Group sizes and causes of injury are those of Wang et al. 2022, Table I.
GROUP_SIZES = {"healthy": 30, "MCS": 76, "UWS": 105}
AETIOLOGY_COUNTS = {"trauma": 44, "haemorrhage": 76, "hypoxia": 61}
FOLLOWED_UP = 114 / 181

MEAN_SEVERITY = {"trauma": 0.58, "haemorrhage": 0.62, "hypoxia": 0.68}
# Hospitals differ in their equipment, not in their patients.
SENSOR_NOISE_UV = {"A": 1.0, "B": 1.3, "C": 1.6}
BEST_CRS_R = 23
# Behaviour that looks more impaired than this is called UWS.
UWS_IMPAIRMENT = 0.62
# From day to day: the SD of each trait, and of the logarithm of the pulse's effect.
DAILY_TRAIT_SD, DAILY_EXCITABILITY_SD = 0.02, 0.1


@public
@dataclass(frozen=True)
class Patient:
    """A simulated person, as `plan_cohort` gives them.

    Attributes
    ----------
    subject, diagnosis, crs_r, crs_r_1y, outcome, age, aetiology, site
        What a clinic would know: see `cohort_table`.
    severity : float
        The hidden injury, which both the brain's traits and the behaviour follow.
    brain : Brain
        The hidden traits.
    sensor_noise_uv : float
        The noise of the hospital's electrodes.
    seed : int
        Decides the noise of this person's recordings.
    """

    subject: str
    diagnosis: str
    crs_r: int
    crs_r_1y: int | None
    outcome: str | None
    age: int
    aetiology: str | None
    site: str
    severity: float
    brain: Brain
    sensor_noise_uv: float
    seed: int


def plan_cohort(n_patients: int, *, random_state: int = 0) -> list[Patient]:
    """Draw healthy, MCS and UWS people in the proportions of Wang et al. 2022, 30 : 76 : 105.

    The model is not fitted to patients: it tests the software, and is no clinical evidence.

    Parameters
    ----------
    n_patients : int
        The number of people, healthy ones included. The first three are one of each group.
    random_state : int
        A person depends only on this and their place in the list, so a larger cohort starts with
        the smaller one.

    Returns
    -------
    list of Patient

    Examples
    --------
    >>> from pciml.simulation import plan_cohort
    >>> [patient.diagnosis for patient in plan_cohort(3)]
    ['healthy', 'MCS', 'UWS']
    """
    whole(n_patients, "The number of patients", least=1)
    whole(random_state, "random_state", least=0)
    counts = dict.fromkeys(GROUP_SIZES, 0)
    patients = []
    for index in range(n_patients):
        diagnosis = min(counts, key=lambda group: counts[group] / GROUP_SIZES[group])
        counts[diagnosis] += 1
        rng = np.random.default_rng([random_state, index])
        patients.append(_draw_patient(f"sim{index + 1:03d}", diagnosis, rng))
    return patients


def cohort_table(patients: Iterable[Patient]) -> pd.DataFrame:
    """Give what a clinic would know of simulated people.

    Parameters
    ----------
    patients : list of Patient
        From `plan_cohort`.

    Returns
    -------
    pandas.DataFrame
        A row each, with ``subject``, ``diagnosis``, ``age``, ``simulated`` and these:

        - ``crs_r``: 23 for healthy people.
        - ``crs_r_1y``, ``outcome``: for about 63 % of patients; "good" where the CRS-R rose, else
          "poor".
        - ``aetiology``: "trauma", "haemorrhage" or "hypoxia", from least to most severe on average.
        - ``site``: hospital "A", "B" or "C", which differ in sensor noise.

    Examples
    --------
    >>> from pciml.simulation import cohort_table, plan_cohort
    >>> cohort_table(plan_cohort(2))[["subject", "diagnosis", "simulated"]]
      subject diagnosis simulated
    0  sim001   healthy       yes
    1  sim002       MCS       yes
    """
    columns = ["subject", "diagnosis", "crs_r", "crs_r_1y", "outcome", "age", "aetiology", "site"]
    rows = [[getattr(patient, column) for column in columns] for patient in patients]
    return pd.DataFrame(rows, columns=columns).astype({"crs_r_1y": "Int64"}).assign(simulated="yes")


def at_visit(patient: Patient, number: int, recovery: float = 0) -> Patient:
    """Give a person as they are on another day, once their severity has fallen by ``recovery``."""
    rng, brain = np.random.default_rng([patient.seed, 1, number]), patient.brain
    coupling, adaptation, slowing = rng.normal(-recovery, DAILY_TRAIT_SD, 3)
    brain = replace(
        brain,
        coupling=float(np.clip(brain.coupling - 0.7 * coupling, 0.3, 1)),
        adaptation=float(np.clip(brain.adaptation + adaptation, 0, 1)),
        slowing=float(np.clip(brain.slowing + slowing, 0, 1)),
        excitability=brain.excitability * rng.lognormal(0, DAILY_EXCITABILITY_SD),
    )
    today = replace(patient, brain=brain, seed=int(rng.integers(2**63)))
    if not recovery:
        return today
    impairments = np.linspace(0, 1.2, 121)
    shown = impairments[[_crs_r(each) == patient.crs_r for each in impairments]]
    impairment = (shown.mean() if len(shown) else patient.severity) - recovery
    return replace(
        today,
        severity=max(0, patient.severity - recovery),
        crs_r=_crs_r(impairment),
        diagnosis="UWS" if patient.diagnosis == "UWS" and impairment > UWS_IMPAIRMENT else "MCS",
    )


def _draw_patient(subject: str, diagnosis: str, rng: np.random.Generator) -> Patient:
    age = int(np.clip(rng.normal(47, 13), 18, 80))
    site = str(rng.choice(list(SENSOR_NOISE_UV)))
    aetiology = crs_r_1y = outcome = None
    if diagnosis == "healthy":
        severity, crs_r = rng.uniform(0, 0.2), BEST_CRS_R
    else:
        aetiology, severity, impairment = _draw_injury(diagnosis, rng)
        crs_r = _crs_r(impairment)
        if rng.random() < FOLLOWED_UP:
            # A year's change follows the brain's true state, which behaviour only hints at.
            recovery = 0.3 * (0.65 - severity) - 0.001 * (age - 47) + rng.normal(0.02, 0.07)
            crs_r_1y = _crs_r(impairment - recovery)
            outcome = "good" if crs_r_1y > crs_r else "poor"
    return Patient(
        subject=subject,
        diagnosis=diagnosis,
        crs_r=crs_r,
        crs_r_1y=crs_r_1y,
        outcome=outcome,
        age=age,
        aetiology=aetiology,
        site=site,
        severity=severity,
        brain=_draw_brain(severity, rng),
        sensor_noise_uv=SENSOR_NOISE_UV[site],
        seed=int(rng.integers(2**63)),
    )


def _draw_injury(diagnosis: str, rng: np.random.Generator) -> tuple[str, float, float]:
    """Admit patients until one's behaviour earns the diagnosis: aetiology, severity, impairment."""
    shares = np.array(list(AETIOLOGY_COUNTS.values())) / sum(AETIOLOGY_COUNTS.values())
    while True:
        aetiology = str(rng.choice(list(AETIOLOGY_COUNTS), p=shares))
        severity = float(np.clip(rng.normal(MEAN_SEVERITY[aetiology], 0.18), 0.1, 1))
        # Motor damage hides awareness far more often than a reflex feigns it.
        impairment = severity + rng.normal(0, 0.06) + rng.exponential(0.05)
        if (impairment > UWS_IMPAIRMENT) == (diagnosis == "UWS"):
            return aetiology, severity, impairment


def _crs_r(impairment: float) -> int:
    return round(np.interp(impairment, [0, 0.4, UWS_IMPAIRMENT, 1.2], [BEST_CRS_R, 11, 7.5, 2]))


def _draw_brain(severity: float, rng: np.random.Generator) -> Brain:
    """Each trait follows the severity, and scatters around it on its own."""
    disconnection, bistability, damage, slowing = np.clip(rng.normal(severity, 0.1, 4), 0, 1)
    silent = rng.random() < expit((severity - 0.92) / 0.04)
    return Brain(
        coupling=float(1 - 0.7 * disconnection),
        adaptation=float(bistability),
        lesion_share=float(0.5 * damage**2),
        slowing=float(slowing),
        excitability=0.0 if silent else rng.lognormal(0, 0.2),
        background_uv=rng.lognormal(np.log(5), 0.2),
        seed=int(rng.integers(2**63)),
    )
