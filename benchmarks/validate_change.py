"""How often a simulated patient who has not changed is called changed.

    python benchmarks/validate_change.py

The margin is learnt from two visits of some people, and tried on the visits of all the others.
"""

import warnings

import numpy as np
import pandas as pd

from pciml import InputWarning
from pciml.features import PCIst
from pciml.simulation import at_visit, plan_cohort, simulate_recording
from pciml.statistics import change_margin, retest

N_PEOPLE, N_VISITS, N_SPLITS = 120, 3, 200


def main() -> None:
    warnings.simplefilter("ignore", InputWarning)  # a weak response counts too, as in training
    people, measure = plan_cohort(N_PEOPLE, random_state=3), PCIst()
    states = pd.Series([person.diagnosis for person in people])
    values = np.array(
        [
            measure.transform([simulate_recording(at_visit(person, n), kind="average")])[0][0]
            for person in people
            for n in range(N_VISITS)
        ]
    ).reshape(N_PEOPLE, N_VISITS)
    differences, rng, rows = np.abs(np.diff(values)), np.random.default_rng(0), []
    for size in np.repeat([12, 30, 60], N_SPLITS):
        taught = rng.permutation(N_PEOPLE) < size
        subjects = pd.Series(np.flatnonzero(taught).repeat(2))
        visits = pd.Series(values[taught, :2].ravel()), subjects, subjects.map(states)
        for name, margin in (("sdc", retest(*visits)["sdc"]), ("margin", change_margin(*visits))):
            called = pd.Series((differences > margin).mean(axis=1))[~taught]
            shares = {"all": called.mean(), **called.groupby(states).mean()}
            rows.append({"people": size, "by": name, "width": margin, **shares})
    print(pd.DataFrame(rows).groupby(["by", "people"]).mean().round(3))


if __name__ == "__main__":
    main()
