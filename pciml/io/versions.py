"""The versions that a stored result names, since they can change its numbers."""

import platform
from importlib.metadata import version

from pciml import __version__

# Every dependency that reads or computes a number. A test holds this to pyproject.toml.
LIBRARIES = (
    "numpy", "scipy", "numba", "mne", "mne-denoise", "scikit-learn", "optuna", "pandas",
    "statsmodels", "h5py", "pymatreader", "openpyxl",
)  # fmt: skip


def installed_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in LIBRARIES}
    return {"pciml": __version__, "python": platform.python_version(), **libraries}
