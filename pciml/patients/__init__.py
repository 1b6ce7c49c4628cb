"""From verdicts on recordings to a patient's visits: their sites, strata and change."""

from pciml.patients.change import Change
from pciml.patients.strata import FEWEST_SITES
from pciml.patients.visits import Visit, visits_of, visits_table
