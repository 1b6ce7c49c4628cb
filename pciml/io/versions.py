"""The versions that a stored result names, since they can change its numbers."""

import platform
from importlib.metadata import version

from pciml import __version__

LIBRARIES = ("numpy", "scipy", "numba", "mne", "scikit-learn", "optuna", "pandas", "statsmodels")


def installed_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in LIBRARIES}
    return {"pciml": __version__, "python": platform.python_version(), **libraries}
