from .assessment import METRICS_FORMAT_VERSION as METRICS_FORMAT_VERSION, Assessment as Assessment
from .cases import Cases as Cases, each_split as each_split, subject_codes as subject_codes
from .columns import (
    held_out_columns as held_out_columns,
    prevalence_columns as prevalence_columns,
    probability_columns as probability_columns,
    probability_names as probability_names,
)
from .estimators import (
    SVMClassifier as SVMClassifier,
    SVMRegressor as SVMRegressor,
    TunedSVM as TunedSVM,
)
from .grey_zone import cutoff_ranges as cutoff_ranges, overlap as overlap
from .groups import compare_groups as compare_groups
from .metrics import N_DRAWS as N_DRAWS, compare_aucs as compare_aucs
from .participants import included as included
from .performance import (
    at_prevalence as at_prevalence,
    estimates as estimates,
    metrics_table as metrics_table,
)
from .protocol import (
    Folding as Folding,
    Labelling as Labelling,
    Shares as Shares,
    StudyProtocol as StudyProtocol,
)
from .recalibration import measure_and_recalibrate as measure_and_recalibrate
from .rule import Rule as Rule, of_each_class as of_each_class
from .search import Search as Search
from .space import DEFAULT_SPACE as DEFAULT_SPACE, Space as Space, choice_text as choice_text
from .svm import Learner as Learner
from .targets import Target as Target, label_text as label_text
from .training import measure_and_validate as measure_and_validate
from .training_set import TrainingSet as TrainingSet
from .tuning import check_search as check_search, measure_and_search as measure_and_search
from .validated import Validated as Validated
from .validation import HeldOut as HeldOut, Splitter as Splitter, cross_validate as cross_validate
