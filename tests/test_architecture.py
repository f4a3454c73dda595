import ast

import pytest
from support import ROOT

LAYERS = [
    "drivers",
    "verification",
    "equations",
    "run",
    "explicit",
    "implicit",
    "stepping",
    "inspection",
    "forcing",
    "linear",
    "kernels",
    "discretisation",
    "problem",
    "settings",
    "io",
    "grid",
    "parallel",
    "expressions",
]
FOUNDATION = {"arrays", "errors"}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            modules = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (module.split(".")[1] for module in modules if module.startswith("parpde."))


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], *FOUNDATION, "__version__"}
    for path in (ROOT / "parpde" / layer).glob("*.py"):
        assert set(imported_layers(path)) <= allowed, path


def test_every_package_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("parpde/*/__init__.py")} == set(LAYERS)


def test_nothing_is_evaluated():
    for path in ROOT.glob("parpde/**/*.py"):
        names = {
            node.id for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Name)
        }
        assert not names & {"eval", "exec", "compile"}, path
