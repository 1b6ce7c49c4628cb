from .channels import canonical_name, measured_channels
from .cohort import Cohort, is_cohort, match_label, read_cohort
from .csv_output import csv_text, write_csv
from .locate import content_hash, find_recordings, recording_files, recording_name
from .recordings import SIMULATED, is_simulated, read_recording, recording_kind, standardize
from .settings import Settings, parse_override, read_toml, validate_settings
from .tables import TableOptions

__all__ = [
    "SIMULATED",
    "Cohort",
    "Settings",
    "TableOptions",
    "canonical_name",
    "content_hash",
    "csv_text",
    "find_recordings",
    "is_cohort",
    "is_simulated",
    "match_label",
    "measured_channels",
    "parse_override",
    "read_cohort",
    "read_recording",
    "read_toml",
    "recording_files",
    "recording_kind",
    "recording_name",
    "standardize",
    "validate_settings",
    "write_csv",
]
