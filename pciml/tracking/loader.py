"""Copied into each logged model, which it opens with the installed pciml or else with its own."""

import atexit
import importlib.util
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any


def _load_pyfunc(path: str) -> Any:
    if importlib.util.find_spec("pciml") is None:
        # Unpacked, as numba and the shipped settings need real files.
        folder = tempfile.mkdtemp(prefix="pciml-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        shutil.unpack_archive(Path(__file__).with_name("pciml.zip"), folder)
        sys.path.append(folder)
    from pciml.models import load_model

    return load_model(path)
