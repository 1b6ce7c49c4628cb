from .faults import reading as reading
from .inputs import (
    Inputs as Inputs,
    find_inputs as find_inputs,
    listed_inputs as listed_inputs,
    protect_inputs as protect_inputs,
    recording_names as recording_names,
)
from .large import (
    PIECE_VALUES as PIECE_VALUES,
    by_slice as by_slice,
    chosen_trials as chosen_trials,
    each as each,
    large_array as large_array,
    mean_trial as mean_trial,
    read_samples as read_samples,
    release as release,
    slices_of as slices_of,
)
from .paths import find_companion as find_companion, find_ignoring_case as find_ignoring_case
from .recordings.channels import (
    SETUPS as SETUPS,
    canonical_name as canonical_name,
    is_placeholder as is_placeholder,
    is_scalp_name as is_scalp_name,
    measured_channels as measured_channels,
)
from .recordings.electrodes import (
    copy_channel_notes as copy_channel_notes,
    references_of as references_of,
    without_reference as without_reference,
)
from .recordings.events import (
    has_chosen_events as has_chosen_events,
    is_gap as is_gap,
    is_join as is_join,
)
from .recordings.formats.brainvision_text import read_header as read_header
from .recordings.identity import (
    SIMULATED as SIMULATED,
    anonymous as anonymous,
    hider as hider,
    hiding_patient as hiding_patient,
    is_note as is_note,
)
from .recordings.large_epochs import read_epochs as read_epochs, save_epochs as save_epochs
from .recordings.locate import content_hash as content_hash, recording_files as recording_files
from .recordings.reading import (
    is_mne_object as is_mne_object,
    is_simulated as is_simulated,
    open_object as open_object,
    open_recording as open_recording,
    read_recording as read_recording,
    recording_kind as recording_kind,
    standardize as standardize,
)
from .recordings.request import Request as Request, request_among as request_among
from .recordings.spans import keep_span as keep_span
from .results.cleaned import (
    EPOCHS as EPOCHS,
    PAGE as PAGE,
    RECORD as RECORD,
    cleaned_names as cleaned_names,
    made_from as made_from,
    without_own_epochs as without_own_epochs,
)
from .results.experiments import (
    FILE_NAME as FILE_NAME,
    Experiment as Experiment,
    load_experiment as load_experiment,
    stored_experiment as stored_experiment,
    stored_inputs as stored_inputs,
    stored_name as stored_name,
)
from .results.files import (
    scratch_folder as scratch_folder,
    whole_file as whole_file,
    write_json as write_json,
    write_text as write_text,
    written_in as written_in,
)
from .results.folder import (
    ResultsFolder as ResultsFolder,
    make_folder as make_folder,
    open_results as open_results,
    read_manifest as read_manifest,
)
from .results.manifest import (
    MANIFEST as MANIFEST,
    OWN_FOLDER as OWN_FOLDER,
    OWN_PREFIX as OWN_PREFIX,
    Manifest as Manifest,
    Output as Output,
    path_hash as path_hash,
    relative_path as relative_path,
    short_hash as short_hash,
)
from .results.replacing import (
    distinct_names as distinct_names,
    file_names as file_names,
    name_key as name_key,
    new_result as new_result,
    numbered as numbered,
)
from .tables.cells import is_death as is_death, is_no_outcome as is_no_outcome
from .tables.clinical import may_be_code as may_be_code, scale_of as scale_of
from .tables.cohort import Cohort as Cohort, match_label as match_label, read_cohort as read_cohort
from .tables.columns import find_column as find_column
from .tables.data_frames import FrameTable as FrameTable
from .tables.listed_files import names_operators as names_operators
from .tables.output import csv_text as csv_text, json_text as json_text, write_csv as write_csv
from .tables.rows import TableOptions as TableOptions
from .text import fold as fold, fold_header as fold_header
from .toml import read_toml as read_toml
from .versions import installed_versions as installed_versions
