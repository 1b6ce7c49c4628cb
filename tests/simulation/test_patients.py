from collections import Counter

import numpy as np
import pytest
from scipy import stats

from pciml.errors import InputError
from pciml.io import read_cohort, write_csv
from pciml.simulation import cohort_table, plan_cohort


def test_group_sizes_are_wangs():
    diagnoses = [patient.diagnosis for patient in plan_cohort(211)]
    assert Counter(diagnoses) == {"healthy": 30, "MCS": 76, "UWS": 105}
    assert set(diagnoses[:3]) == {"healthy", "MCS", "UWS"}
    assert diagnoses[:60].count("UWS") == pytest.approx(60 * 105 / 211, abs=1)


def test_a_patient_depends_only_on_seed_and_index():
    assert plan_cohort(40, random_state=3)[:7] == plan_cohort(7, random_state=3)
    brains = {patient.brain for seed in (0, 1) for patient in plan_cohort(7, random_state=seed)}
    assert len(brains) == 14


def test_labels_are_noisy_readings_of_the_severity():
    cohort = plan_cohort(1000)
    table = cohort_table(cohort).assign(severity=[patient.severity for patient in cohort])
    healthy, mcs, uws = (table[table.diagnosis == name] for name in ("healthy", "MCS", "UWS"))
    patients = table[table.diagnosis != "healthy"]
    followed = patients.dropna(subset="outcome")

    assert healthy.severity.mean() < mcs.severity.mean() < uws.severity.mean()
    assert np.mean(uws.severity < mcs.severity.max()) > 0.1
    assert -0.95 < stats.spearmanr(patients.severity, patients.crs_r).statistic < -0.5
    assert table.crs_r.between(0, 23).all()
    assert healthy[["outcome", "crs_r_1y", "aetiology"]].isna().all(axis=None)
    assert len(followed) / len(patients) == pytest.approx(0.63, abs=0.05)
    assert ((followed.crs_r_1y > followed.crs_r) == (followed.outcome == "good")).all()
    severities = followed.groupby("outcome").severity.mean()
    assert severities["good"] < severities["poor"]
    silent = Counter(patient.diagnosis for patient in cohort if patient.brain.excitability == 0)
    assert 0.03 < silent["UWS"] / len(uws) < 0.3
    assert silent["healthy"] == 0


def test_the_table_reads_back_and_hides_the_brain(tmp_path):
    table = cohort_table(plan_cohort(12))
    write_csv(tmp_path / "cohort.csv", table)

    read = read_cohort(tmp_path / "cohort.csv", need_files=False).table

    assert ",".join(read) == "subject,diagnosis,crs_r,crs_r_1y,outcome,age,aetiology,site,simulated"
    np.testing.assert_array_equal(read.crs_r_1y, table.crs_r_1y.astype(float))
    assert set(read.simulated) == {"yes"}


@pytest.mark.parametrize(("n_patients", "seed"), [(0, 0), (2.5, 0), (3, -1)])
def test_bad_options(n_patients, seed):
    with pytest.raises(InputError, match="whole number"):
        plan_cohort(n_patients, random_state=seed)
