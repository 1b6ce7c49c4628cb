from .cleaned_files import (
    files_of as files_of,
    finished_record as finished_record,
    index_cells as index_cells,
    open_session as open_session,
    result_key as result_key,
    write_result as write_result,
)
from .cleaning import clean as clean
from .comparing import compare as compare
from .demonstration import demo as demo
from .evaluating import evaluate as evaluate
from .kept_reviews import adopt as adopt, enter as enter, reject as reject, session_of as session_of
from .measuring import measure as measure
from .options import OPTIONS as OPTIONS, POSITIONAL as POSITIONAL
from .predicting import predict as predict
from .recalibrating import recalibrate as recalibrate
from .result import Result as Result
from .running import run as run
from .shipped import shipped_text as shipped_text
from .simulating import simulate as simulate
from .training import train as train
from .tuning import tune as tune
