"""Many recordings to one table: loading, the cache, and jobs that fail one by one."""

from pciml.cohorts.cache import Cache, Entry, digest
from pciml.cohorts.jobs import attempt, run_parts
from pciml.cohorts.loading import Loader
from pciml.cohorts.table import FeatureTable, feature_table
