"""A model in MLflow's format. No index has pciml, so the model brings the code along."""

import re
import shutil
import tempfile
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
CHECKOUT = PACKAGE.parent
# A wheel has the feature sets inside the package, and a checkout beside it.
IN_CHECKOUT = not (PACKAGE / "features" / "sets").is_dir()
LOADER = "pciml_loader"


def save_model(model_file: Path, folder: Path) -> None:
    import mlflow.pyfunc

    with tempfile.TemporaryDirectory() as scratch:
        loader, archive = Path(scratch, f"{LOADER}.py"), Path(scratch, "pciml.zip")
        shutil.copyfile(Path(__file__).with_name("loader.py"), loader)
        # Not the folder itself: MLflow would put it before the installed pciml, in workers too.
        _pack(archive)
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=LOADER,
            data_path=str(model_file),
            code_paths=[str(loader), str(archive)],
            pip_requirements=_requirements(),
        )


def _pack(archive: Path) -> None:
    files = {
        file: file.relative_to(CHECKOUT)
        for file in PACKAGE.rglob("*")
        if file.is_file() and "__pycache__" not in file.relative_to(PACKAGE).parts
    }
    if IN_CHECKOUT:
        sets = (CHECKOUT / "features").glob("*.toml")
        files |= {file: Path("pciml", "features", "sets", file.name) for file in sets}
    with zipfile.ZipFile(
        archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as packed:
        for file, name in sorted(files.items()):
            packed.write(file, name)


def _requirements() -> list[str]:
    """The dependencies of pciml, at the versions that trained the model."""
    if IN_CHECKOUT:
        project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
        declared = project["dependencies"]
    else:
        declared = metadata.requires("pciml") or []
    pinned = []
    for line in declared:
        if ";" not in line:  # an extra, or a limit for one platform
            name = re.split(r"[^\w.-]", line)[0]
            try:
                pinned.append(f"{name}=={metadata.version(name).partition('+')[0]}")
            except metadata.PackageNotFoundError:  # under another name
                pinned.append(line)
    return pinned
