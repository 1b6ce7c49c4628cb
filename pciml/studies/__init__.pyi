from .cleaning import clean as clean
from .common import Result as Result, json_text as json_text
from .comparing import compare as compare
from .demonstration import demo as demo
from .evaluating import evaluate as evaluate
from .experiments import run as run
from .measuring import measure as measure
from .options import OPTIONS as OPTIONS, POSITIONAL as POSITIONAL
from .predicting import predict as predict
from .shipped import shipped_text as shipped_text
from .simulating import simulate as simulate
from .training import train as train
from .tuning import tune as tune
