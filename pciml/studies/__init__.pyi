from .cleaning import clean
from .comparing import compare
from .demonstration import demo
from .evaluating import evaluate
from .experiments import run
from .measuring import measure
from .predicting import predict
from .simulating import simulate
from .training import train
from .tuning import tune

__all__ = [
    "clean",
    "compare",
    "demo",
    "evaluate",
    "measure",
    "predict",
    "run",
    "simulate",
    "train",
    "tune",
]
