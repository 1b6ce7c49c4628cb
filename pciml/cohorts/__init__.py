"""Many recordings to one table: loading, the cache, and jobs that fail one by one."""

from pciml.cohorts.cache import Cache, Computed, Spool, digest
from pciml.cohorts.channels import name_shared_channels
from pciml.cohorts.jobs import OTHER_KIND, Drawing, attempt
from pciml.cohorts.kinds import for_kinds, join_kinds, lacking_kind, sort_by_kind
from pciml.cohorts.loading import KINDS, Loader, kind_cleaned_by, same_cleaning
from pciml.cohorts.remarks import TableRemarks
from pciml.cohorts.session import Session, sessions_of
from pciml.cohorts.stretches import stretch_table
from pciml.cohorts.study import CohortFeatures, FeatureSource
from pciml.cohorts.table import FeatureTable, feature_table, mark_simulated, says_simulated
from pciml.cohorts.visits import VisitColumns, visit_columns
