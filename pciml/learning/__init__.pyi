from .cases import Cases as Cases, each_split as each_split, subject_codes as subject_codes
from .estimators import (
    SVMClassifier as SVMClassifier,
    SVMRegressor as SVMRegressor,
    TunedSVM as TunedSVM,
)
from .grey_zone import cutoff_ranges as cutoff_ranges, overlap as overlap
from .groups import compare_groups as compare_groups
from .metrics import N_DRAWS as N_DRAWS, compare_aucs as compare_aucs
from .performance import (
    METRICS_FORMAT_VERSION as METRICS_FORMAT_VERSION,
    at_prevalence as at_prevalence,
    by_subgroup as by_subgroup,
    estimates as estimates,
    included as included,
    metrics_table as metrics_table,
    rival_estimates as rival_estimates,
)
from .protocol import Labelling as Labelling, StudyProtocol as StudyProtocol
from .rule import Rule as Rule
from .search import Search as Search
from .space import DEFAULT_SPACE as DEFAULT_SPACE, Space as Space, choice_text as choice_text
from .svm import Learner as Learner
from .targets import Target as Target, label_text as label_text
from .training import measure_and_validate as measure_and_validate
from .training_set import TrainingSet as TrainingSet
from .tuning import check_search as check_search, measure_and_search as measure_and_search
from .validated import Validated as Validated
from .validation import HeldOut as HeldOut
