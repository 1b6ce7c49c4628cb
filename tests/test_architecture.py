"""A package is entered through its face, and keeps its underscored names to itself."""

import ast
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "pciml"
PACKAGES = sorted(path.parent.name for path in SOURCE.glob("*/__init__.py"))
# Of MNE, argparse and antio, which offer no public way.
FOREIGN = {"_unlock", "_actions", "_data", "_handle"}


def nodes_of(package):
    files = (SOURCE / package).rglob("*.py")
    return [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]


def trespasses(package, nodes, elsewhere):
    own, found = defined(nodes), []
    for node in nodes:
        if isinstance(node, ast.ImportFrom | ast.Import):
            module = getattr(node, "module", None) or node.names[0].name
            root, other, *inside = [*module.split("."), ""]
            if root == "pciml" and other in PACKAGES and other != package:
                names = [each.name for each in node.names]
                modules = [name for name in names if (SOURCE / other / f"{name}.py").exists()]
                if any(inside) or modules or any(name.startswith("_") for name in names):
                    found.append(ast.unparse(node))
        elif isinstance(node, ast.Attribute) and node.attr in elsewhere - own - FOREIGN:
            # An object's own attribute may have a name that another package chose too.
            found += [ast.unparse(node)] if ast.unparse(node.value) != "self" else []
    return found


def defined(nodes):
    names = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    return {name for name in names if name.startswith("_") and not name.endswith("__")}


def test_no_package_reaches_into_another():
    nodes = {package: nodes_of(package) for package in PACKAGES}
    private = set().union(*map(defined, nodes.values()))
    assert [line for name in PACKAGES for line in trespasses(name, nodes[name], private)] == []


@pytest.mark.parametrize(
    "source",
    ["from pciml.io.text import fold", "from pciml.io import text", "model._assess()"],
)
def test_a_trespass_would_be_found(source):
    assert trespasses("studies", list(ast.walk(ast.parse(source))), {"_assess"}) == [
        source.removesuffix("()")
    ]
