import ast
import importlib
import subprocess
import sys

import pytest

from tests.experiments.conftest import FOLDER


def private_uses(source):
    """What the code takes from pciml that no `__all__` lists, and any underscored attribute."""
    nodes, found, packages = list(ast.walk(ast.parse(source))), [], {}
    for node in nodes:
        if isinstance(node, ast.Import):
            found += [each.name for each in node.names if each.name.startswith("pciml")]
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("pciml"):
            module = importlib.import_module(node.module)
            for each in node.names:
                if each.name not in getattr(module, "__all__", ()):
                    found.append(f"{node.module}.{each.name}")
                elif hasattr(getattr(module, each.name), "__path__"):
                    packages[each.asname or each.name] = getattr(module, each.name)
    for node in (each for each in nodes if isinstance(each, ast.Attribute)):
        package = packages.get(getattr(node.value, "id", None))
        if node.attr.startswith("_") or (package and node.attr not in package.__all__):
            found.append(ast.unparse(node))
    return found


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.name)
def test_an_experiment_uses_only_public_names(path):
    assert private_uses(path.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    "source",
    [
        "from pciml.measures.checks import whole",
        "from pciml.measures import checks",
        "from pciml import measures; measures.checks.whole",
        "from pciml.features import PCIst; PCIst()._columns()",
        "import pciml.workers",
    ],
)
def test_a_private_name_would_be_found(source):
    assert len(private_uses(source)) == 1


def test_the_command_runs_from_any_folder_and_writes_to_results(tmp_path):
    command = [sys.executable, FOLDER / "schartner2015.py", "--quick", "--data", "nowhere"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "LZc falls with consciousness: CANNOT BE TESTED HERE" in done.stdout
    assert "There is no wake_sleep/" in done.stdout
    assert (tmp_path / "results/schartner2015/claims.csv").is_file()
